"""Find ids and recruitment from the values: which column's are another's. Names break ties."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.reading import Columns
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.graph.lineage import recruiters_by_lineage
from depinf_tasks.graph.ties import recruiters_by_coupon, recruiters_by_id
from depinf_tasks.ingest.codes import are_markers, lookup, parse_codes, without_markers
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.labelled import as_identifiers
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, is_among
from depinf_tasks.ingest.words import is_called

ID = r".*id|subject|(study|participant|respondent|person|record|unique)?(code|number|no)"
RECRUITER = r"rid|.*(recruiter|referrer|recruitedby|referredby|parent).*"
COUPON = r".*(coupon|voucher|cupon|cupom).*"
_SITE = r"(study|survey)?(site|city|town|location|ville|ciudad|cidade)(id|code|name)?"
_WAVE = r"(study|survey)?(round|year)|surveywave"
_MOST_COMPARED = 40
_MOST_RECRUITS = 6

Codes = Mapping[str, pa.Array]


class _Reading(NamedTuple):
    """One way in which the columns could record recruitment."""

    roles: dict[str, object]
    parent: IntArray
    is_named: bool
    """Whether the columns' names bear it out."""

    @property
    def ties(self) -> int:
        return int(np.count_nonzero(self.parent >= 0))


class _Split(NamedTuple):
    """What is found if the people are split by these columns of sites and waves."""

    roles: dict[str, str]
    codes: Codes
    found: _Reading | None


def guess_roles(columns: Mapping[str, Column]) -> Columns:
    codes = {name: parse_codes(as_identifiers(column)[0])[0] for name, column in columns.items()}
    site, wave = _splitting("site", _SITE, codes), _splitting("wave", _WAVE, codes)
    # Sites and waves are drafted only if people are still tied when each is read alone.
    splits = [site | wave, site, {}] if site and wave else [site | wave, {}]
    options = [_read(codes, split) for split in splits]
    # A column called just "wave" is often the depth in recruitment, so only ties can vouch for it.
    if not wave and (doubtful := _splitting("wave", "wave", codes)):
        option = _read(codes, site | doubtful)
        options = [option, *options] if option.found else options
    split, own, found = max(options, key=lambda option: option.found.ties if option.found else 0)
    ids = [name for name in own if is_called(ID, name) and not is_called(RECRUITER, name)]
    plain = {"id": next((name for name in ids if _is_id(own[name], 1)), None)}
    return Columns.model_validate(plain | split | (found.roles if found else {}))


def _merit(reading: _Reading) -> tuple[int, bool]:
    return reading.ties, reading.is_named


def _read(codes: Codes, split: dict[str, str]) -> _Split:
    own = _within(codes, list(split.values()))
    return _Split(split, own, max(_readings(own), key=_merit, default=None))


def _splitting(role: str, pattern: str, codes: Codes) -> dict[str, str]:
    """The first column of such a name that splits the people into a few large groups, if any."""
    for name, own in codes.items():
        if (
            is_called(pattern, name)
            and not is_among(own, [""]).any()
            and 2 <= len(pc.unique(own)) <= len(own) / 10
        ):
            return {role: name}
    return {}


def _within(codes: Codes, splitting: list[str]) -> dict[str, pa.Array]:
    """The columns with enough values to be codes, prefixed so that no site's match another's."""
    varied = [code for code in codes if len(pc.unique(codes[code])) > max(len(codes[code]) / 20, 1)]
    varied += [code for code in codes if is_called(COUPON, code) and code not in varied]
    varied.sort(key=lambda name: not is_called(f"{ID}|{RECRUITER}|{COUPON}", name))
    chosen = [code for code in codes if code in varied[:_MOST_COMPARED] and code not in splitting]
    prefixes, gap = [codes[name] for name in splitting], pa.scalar("\1", TEXT)
    return {
        name: pc.if_else(
            are_markers(codes[name]),
            codes[name],
            pc.binary_join_element_wise(*prefixes, codes[name], gap),
        )
        for name in chosen
    }


def _is_distinct(codes: pa.Array, share: float) -> bool:
    return len(pc.unique(codes)) >= share * len(codes) > 0


def _is_id(codes: pa.Array, share: float) -> bool:
    return _is_distinct(codes, share) and is_among(codes, [""]).sum() <= (1 - share) * len(codes)


def _readings(codes: Codes) -> Iterator[_Reading]:
    for name, own in codes.items():
        if _is_id(own, 0.95):
            yield from _as_recruiters(name, codes)
    for name, own in codes.items():
        if _is_distinct(without_markers(own), 0.9):
            yield from _as_coupons(name, codes)
    for name, own in codes.items():
        if _is_id(own, 0.95):
            parent, _ = recruiters_by_lineage(own, name, Collector(np.arange(0)))
            # Serial numbers extend one another too, but by all ten digits.
            if 2 * (parent >= 0).sum() > len(own) and _family(parent) <= _MOST_RECRUITS:
                yield _Reading({"lineage": name}, parent, False)


def _family(parent: IntArray) -> int:
    return int(np.bincount(parent[parent >= 0], minlength=1).max())


def _as_recruiters(name: str, codes: Codes) -> Iterator[_Reading]:
    for other in (code for code in codes if code != name):
        parent = recruiters_by_id(codes[name], codes[other], other, Collector(np.arange(0)))
        found = _Reading({"id": name, "recruiter": other}, parent, is_called(RECRUITER, other))
        if _is_likely(found, codes[other], codes[name]):
            yield found


def _as_coupons(name: str, codes: Codes) -> Iterator[_Reading]:
    redeemed, issued = codes[name], dict[str, pa.Array]()
    hits = {
        other: int((lookup(without_markers(given), redeemed) >= 0).sum())
        for other, given in codes.items()
        if _is_distinct(without_markers(given), 0.8) and other != name
        if 10 * (lookup(given, redeemed) == np.arange(len(given))).sum() < len(given)
    }
    for other in sorted(hits, key=lambda column: (not is_called(COUPON, column), -hits[column])):
        # No coupon is given out twice, so a column that repeats those taken is something else.
        so_far = pa.concat_arrays([redeemed[:0], *issued.values()])
        given = without_markers(codes[other])
        is_new = 10 * (lookup(given, so_far) >= 0).sum() < len(given)
        if hits[other] and is_new and (is_called(COUPON, other) or 10 * hits[other] > len(given)):
            issued[other] = codes[other]
    if issued:
        parent = recruiters_by_coupon(redeemed, issued, name, Collector(np.arange(0)))
        roles: dict[str, object] = {
            "coupon": name,
            "issued": [code for code in codes if code in issued],
        }
        found = _Reading(roles, parent, all(is_called(COUPON, column) for column in issued))
        if _is_likely(found, redeemed, pa.concat_arrays(list(issued.values()))):
            yield found


def _is_likely(found: _Reading, claims: pa.Array, among: pa.Array) -> bool:
    """Any small number is somebody's serial number, so those need further evidence."""
    recruits = np.flatnonzero(found.parent >= 0)
    if len(recruits) <= len(without_markers(claims)) * (0.3 if found.is_named else 0.7):
        return False
    is_tree_like = len(recruits) <= 4 * len(np.unique(found.parent[recruits]))
    are_serial = fits(without_markers(among), rf"(^|\x01)\d{{1,{len(str(len(among)))}}}$").all()
    come_later = np.mean(found.parent[recruits] < recruits) > 0.9
    return found.is_named or bool(is_tree_like and (come_later or not are_serial))
