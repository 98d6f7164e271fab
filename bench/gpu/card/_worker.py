"""Makes one row, as `_processes.py` asks: `python -m bench.gpu.card._worker full NAME`."""

import faulthandler
import json
import os
import sys
import traceback
from typing import TextIO

from bench.gpu.card._measuring import Missing
from bench.gpu.card._processes import READY, Outcome
from bench.gpu.card._rows import Row, rows


def outcome_of(row: Row, parent: TextIO) -> Outcome:
    try:
        measure = row.prepare()
        parent.write(READY)
        sys.stdin.readline()
        return Outcome(measure())
    except Missing as missing:
        return Outcome(skipped=str(missing))
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        return Outcome(error=f"{traceback.format_exc()}{type(error).__name__}: {cause}")


def main(mode: str, name: str) -> None:
    faulthandler.enable()
    parent = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # Whatever a library prints goes to the log.
    row = next(x for x in rows(quick=mode == "quick") if x.name == name)
    print(json.dumps(outcome_of(row, parent)._asdict()), file=parent)


if __name__ == "__main__":
    main(*sys.argv[1:])
