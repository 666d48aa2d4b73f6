"""A progress bar, in a terminal or a notebook."""

import sys
import time
import warnings
from typing import Any

# Work that ends sooner shows no bar.
DELAY_S = 0.5


class Progress:
    """The engine calls `show` and `notice` ten times a second, on the calling thread."""

    def __init__(self, is_shown: bool | None = None) -> None:
        if is_shown is None:
            is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
            is_shown = is_terminal or "ipykernel" in sys.modules
        self._from = time.monotonic() + (DELAY_S if is_shown else float("inf"))
        self._stage = 0
        self._bar: Any = None

    def show(self, stage: int, name: str, done: int, total: int | None) -> None:
        if time.monotonic() < self._from:
            return
        if stage != self._stage:
            self.close()
            with warnings.catch_warnings():
                # Without ipywidgets, it warns and then draws the bar as text.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            self._stage = stage
            self._bar = tqdm(desc=name, total=total, initial=done, unit="", leave=False)
        self._bar.update(max(0, done - self._bar.n))

    def notice(self, message: str) -> None:
        self.close()
        print(message, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._stage, self._bar = 0, None
