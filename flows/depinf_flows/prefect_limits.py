"""What Prefect's server takes by default, with room to spare. It drops larger events unseen."""

from prefect.settings import get_current_settings

_USUAL_RELATED_RESOURCES = 100
# An event is related to its task, flow, deployment, work pool, queue and each of their tags.
_KEPT_FOR_THE_RUN = 40

MOST_TAGS_OF_PLACES = 10
LONGEST_ASSET_KEY = 480
# An event may have 1.5 MB, and a line of the log 1 MB.
LONGEST_MESSAGE = 20_000
MOST_ARTIFACT_ROWS = 1000


def most_upstream_assets() -> int:
    """The client's own setting is checked too, and says nothing of a remote server's."""
    own = get_current_settings().server.events.maximum_related_resources
    return max(min(own, _USUAL_RELATED_RESOURCES) - _KEPT_FOR_THE_RUN, 1)


def shortened(message: str) -> str:
    return message if len(message) <= LONGEST_MESSAGE else f"{message[:LONGEST_MESSAGE]} ..."
