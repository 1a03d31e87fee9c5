"""``python -m depinf_flows`` is the ``depinf`` command."""

import sys

from depinf_flows.cli import main

if __name__ == "__main__":
    sys.exit(main())
