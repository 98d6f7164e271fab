"""The progress bar."""

import sys
from typing import Any


class Progress:
    """A bar on standard error, from its first update on. Without an end it shows only the time."""

    def __init__(self, show: bool, has_end: bool = True) -> None:
        self._show, self._has_end = show, has_end
        self._bar: Any = None

    def update(self, share: float, text: str) -> None:
        """Draw it, ten times a second at most."""
        if not self._show:
            return
        if self._bar is None:
            from tqdm import tqdm

            class Bar(tqdm):
                monitor_interval = 0  # Or it would leave a thread behind.

            layout = "{percentage:3.0f}%|{bar}| " * self._has_end + "{elapsed} {desc}"
            self._bar = Bar(total=1, bar_format=layout, file=sys.stderr, miniters=0)
        self._bar.n = min(1, share)
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
