"""The file of outcomes: a line of JSON for each row, added as the row ends."""

import contextlib
import json
from pathlib import Path
from typing import NamedTuple

from bench.gpu.card._processes import Outcome

VERSION = 1


class Setting(NamedTuple):
    """Figures belong in one table only if all of this is the same."""

    device: str
    driver: str
    versions: str
    flags: str  # XLA's.
    source: str  # A digest of the package.
    quick: bool


class Journal:
    """The latest outcome of each row in one setting. The lines of other settings stay in the file."""

    def __init__(self, path: Path, setting: Setting) -> None:
        self.path, self.setting = path, setting
        self.outcomes: dict[str, Outcome] = {}
        self._head = {"version": VERSION, **setting._asdict()}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        text = path.read_text(encoding="utf-8")
        for line in text.splitlines():
            with contextlib.suppress(json.JSONDecodeError):  # A call was killed as it wrote.
                entry = json.loads(line)
                if self._head.items() <= entry.items():
                    self.outcomes[entry["row"]] = Outcome(**entry["outcome"])
        if text and not text.endswith("\n"):
            self._write("")

    def due(self, names: list[str], again: bool = False) -> list[str]:
        """The rows to make. Those that have failed come last, since they may well hang again."""
        failed = [x for x in names if x in self.outcomes and self.outcomes[x].error]
        return [x for x in names if x not in (failed if again else self.outcomes)] + failed

    def add(self, name: str, outcome: Outcome) -> None:
        self.outcomes[name] = outcome
        self._write(json.dumps({"row": name, "outcome": outcome._asdict()} | self._head))

    def _write(self, line: str) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")
