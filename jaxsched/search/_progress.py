"""The progress bar."""

import sys
from typing import Any

from jaxsched.search._stop import StopRules


class Progress:
    """A bar on standard error, from the first generation on."""

    def __init__(self, show: bool, rules: StopRules) -> None:
        self._show, self._rules = show, rules
        self._bar: Any = None

    def begin(self) -> None:
        if self._show:
            rules = self._rules
            from tqdm import tqdm

            class Bar(tqdm):
                monitor_interval = 0  # Or it would leave a thread behind.

            bounded = rules.seconds is not None or rules.generations is not None
            layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}" if bounded else "{elapsed} {desc}"
            self._bar = Bar(total=1, bar_format=layout, file=sys.stderr)

    def update(self, generation: int, seconds: float, best: float) -> None:
        if self._bar is not None:
            limits = ((generation, self._rules.generations), (seconds, self._rules.seconds))
            self._bar.n = min(1, max((used / limit for used, limit in limits if limit), default=0))
            self._bar.set_description_str(f"generation {generation}, best {best:.10g}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
