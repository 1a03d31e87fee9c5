"""Start a process of our own quickly. This changes the whole process, so no library call uses it.

This module imports the standard library alone, since every child process loads it.
"""

import atexit
import gc
import importlib
import sys

# Pandera imports each of these that is installed, which can take longer than a whole estimate.
_UNUSED = ("dask.dataframe", "geopandas", "hypothesis", "modin", "pyspark")
# By default the collector runs at every 700 new objects, and results are a great many small ones.
_OBJECTS_A_COLLECTION = 100_000


def load(module: str) -> None:
    """Import ``module``, and keep the garbage collector from ever looking at what that made."""
    for name in _UNUSED:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    # Python's last act is to search everything for cycles, which can take a second.
    atexit.register(gc.freeze)
    gc.disable()
    importlib.import_module(module)
    gc.freeze()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    gc.enable()
