"""Say how far long work has got. Quick work says nothing."""

import sys
import time

_SECONDS_OF_SILENCE = 2


class ProgressLines:
    def __init__(self) -> None:
        self._last_shown = time.monotonic()

    def __call__(self, sentence: str) -> None:
        if time.monotonic() - self._last_shown >= _SECONDS_OF_SILENCE:
            print(sentence, file=sys.stderr, flush=True)
            self._last_shown = time.monotonic()
