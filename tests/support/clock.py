"""A wrong clock, for the modules that ask what time it is."""

from contextlib import contextmanager
from datetime import datetime, timedelta
from importlib import import_module

import pytest

MODULES = "pipeline.outcomes", "publish.run_ids", "publish.commit"


@contextmanager
def wrong_by(**offset):
    class Wrong(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(**offset)

    with pytest.MonkeyPatch.context() as patch:
        for module in MODULES:
            patch.setattr(import_module(f"depinf_tasks.{module}"), "datetime", Wrong)
        yield
