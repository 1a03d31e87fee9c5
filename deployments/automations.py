"""Have Prefect send word when a study goes wrong or stops, or a site stalls or has enough people.

python automations.py hiv-surveillance slack-webhook/team --hours 26

Running it again replaces the study's automations.
"""

import argparse
from datetime import timedelta

from prefect import get_client
from prefect.automations import Automation, EventTrigger, Posture, SendNotification

# By event: the automation's name, and what its message says of the study or the site-wave.
ALERTS = {
    "depinf.site-wave.failed": ("a site failed", "failed"),
    "depinf.site-wave.stale": ("a file has vanished", "is stale"),
    "depinf.site-wave.stalled": ("a site has stalled", "has stalled"),
    "depinf.site-wave.target-reached": ("a site has reached its target", "has reached its target"),
    "depinf.sink.failed": ("the sink failed", "could not update its sink"),
    "depinf.run.failed": ("a run failed", "published nothing"),
}


def automations(study, block_id, quiet):
    match = {"depinf.study": study}
    alerts = [
        Automation(
            name=f"depinf {study}: {name}",
            trigger=EventTrigger(expect={event}, match=match, for_each={"prefect.resource.id"}),
            actions=[
                SendNotification(
                    block_document_id=block_id,
                    subject="{{ event.resource.name }} " + said,
                    body="{{ event.resource.name }} " + said + ". {{ event.payload.reason }}",
                )
            ],
        )
        for event, (name, said) in ALERTS.items()
    ]
    silent = Automation(
        name=f"depinf {study}: nothing has run lately",
        trigger=EventTrigger(
            expect={"depinf.run.finished"}, match=match, posture=Posture.Proactive, within=quiet
        ),
        actions=[
            SendNotification(
                block_document_id=block_id,
                subject="{{ automation.name }}",
                body="{{ automation.name }}. Check its worker, its schedule and its last run.",
            )
        ],
    )
    return [*alerts, silent]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", help="the name in the study file")
    parser.add_argument("block", metavar="TYPE/NAME", help="a notification block")
    parser.add_argument(
        "--hours", type=float, default=26, help="without a finished run; default 26"
    )
    args = parser.parse_args()
    kind, _, name = args.block.partition("/")
    with get_client(sync_client=True) as client:
        block = client.read_block_document_by_name(name, kind, include_secrets=False)
        for automation in automations(args.study, block.id, timedelta(hours=args.hours)):
            for earlier in client.read_automations_by_name(automation.name):
                client.delete_automation(earlier.id)
            automation.create()
            print(f"Created '{automation.name}'.")


if __name__ == "__main__":
    main()
