"""Stand-ins for the records that a run keeps of its site-waves."""

from datetime import UTC, datetime

from depinf_schemas.manifest import SiteWaveRecord


def records_of(places):
    known = {"state": "current", "source": "", "read_at": datetime.fromtimestamp(0, UTC)}
    return [SiteWaveRecord(site=site, wave=wave, **known) for site, wave in places]
