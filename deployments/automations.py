"""Have Prefect send word when a site fails, and when a study has not run lately.

python automations.py hiv-surveillance slack-webhook/team --hours 26

Running it again replaces the study's two automations.
"""

import argparse
from datetime import timedelta

from prefect import get_client
from prefect.automations import Automation, EventTrigger, Posture, SendNotification


def automations(study, block_id, quiet):
    match = {"depinf.study": study}
    failed = Automation(
        name=f"depinf {study}: a site failed",
        trigger=EventTrigger(
            expect={"depinf.site-wave.failed"}, match=match, for_each={"prefect.resource.id"}
        ),
        actions=[
            SendNotification(
                block_document_id=block_id,
                subject="{{ event.resource.name }} failed",
                body="{{ event.resource.name }} failed. {{ event.payload.reason }}",
            )
        ],
    )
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
    return failed, silent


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
