"""JSON that jaxsched did not write: a matrix of times, alone or in an object, or a table's rows."""

import json
import re
from typing import Any

from jaxsched.io._instance import Instance
from jaxsched.io._json import check_numbers
from jaxsched.io.cells._header import listed
from jaxsched.io.cells._split import rows_of
from jaxsched.io.cells._table import MAX_MISSING, Table
from jaxsched.io.shops._benchmark_formats import MAX_INSTANCES
from jaxsched.shops._problem import FlowShop
from jaxsched.toolbox._headings import plain

_TIMES = re.compile(r"times|processingtimes?|proctimes|durations|matrix|pt?")
_OTHERS = {
    **dict.fromkeys(("due", "duedates", "deadlines"), "due"),
    **dict.fromkeys(("weights", "weight"), "weights"),
    **dict.fromkeys(("release", "releases", "releasedates", "releasetimes"), "release"),
    **dict.fromkeys(("setups", "setuptimes"), "setups"),
    **{"firstsetups": "first_setups", "jobnames": "job_names", "machinenames": "machine_names"},
}
_AXES = (("jobs", 0), ("machines", 1))
_COUNTS = {x + name: axis for name, axis in _AXES for x in ("", "n", "num", "nb", "numberof")}
_COUNTS |= {"n": 0, "m": 1}

JsonObject = dict[str, Any]


def read(data: Any, layout: str | None) -> list[Instance] | Table:
    """Return the shops, or a table if the JSON lists rows as objects."""
    if _is_matrix(data):
        return [_shop({"times": data}, "times", layout)]
    objects = data if isinstance(data, list) else [data]
    if objects and all(isinstance(x, dict) for x in objects):
        if len(objects) <= MAX_INSTANCES and all(keys := [_key_of_times(x) for x in objects]):
            return [_shop(x, key or "", layout) for x, key in zip(objects, keys, strict=True)]
        if isinstance(data, list):
            return _table(data)
        lists = [x for x in data.values() if isinstance(x, list) and x and isinstance(x[0], dict)]
        if len(lists) == 1:
            return read(lists[0], layout)
    found = f"; its keys are {listed(list(data))}" if isinstance(data, dict) and data else ""
    raise ValueError(
        'it is JSON, but holds no matrix, alone or as "times", no list of rows as objects, and no '
        f'"format" of jaxsched{found}. Pass its data to a problem such as js.FlowShop'
    )


def _is_matrix(value: Any) -> bool:
    rows = isinstance(value, list) and value and all(isinstance(row, list) and row for row in value)
    return bool(rows) and not isinstance(value[0][0], list | dict)


def _word(key: str) -> str:
    return plain(key[:100]).replace(" ", "")


def _key_of_times(data: JsonObject) -> str | None:
    matrices = [key for key, value in data.items() if _is_matrix(value)]
    named = [key for key in matrices if _TIMES.fullmatch(_word(key))]
    return named[0] if named else matrices[0] if len(matrices) == 1 else None


def _shop(data: JsonObject, key: str, layout: str | None) -> Instance:
    times, place, doubts = data[key], f'"{key:.40}"', []
    height, width = shape = len(times), len(times[0])
    check_numbers(place, times)
    for index, row in enumerate(times):
        if None in row:
            raise ValueError(f"{place}[{index}][{row.index(None)}] is null, and must be a time")
        if len(row) != width:
            raise ValueError(f"{place}[{index}] must hold {width} times, as the first row does")
    if layout not in (None, "jobs", "machines"):
        raise ValueError("the layout of a JSON matrix is 'jobs' or 'machines'")
    arguments, counts, unused = {}, {}, []
    for name, value in data.items():
        if (axis := _COUNTS.get(_word(name))) is not None and type(value) is int:
            counts[axis] = value
        elif axis is not None and isinstance(value, list) and all(type(x) is str for x in value):
            counts[axis], arguments[("job_names", "machine_names")[axis]] = len(value), value
        elif (argument := _OTHERS.get(_word(name))) and isinstance(value, list):
            arguments[argument] = value
            if not argument.endswith("names"):
                check_numbers(f'"{name:.40}"', value)
        elif name != key and isinstance(value, list | dict):
            unused.append(name)
    fits = [all(sizes[axis] == n for axis, n in counts.items()) for sizes in (shape, shape[::-1])]
    by_machine = layout == "machines" or (layout is None and not fits[0])
    if not fits[by_machine]:
        raise ValueError(f"{place} is {height} by {width}, which is not the size that it states")
    if unused:
        doubts.append(f"the keys {listed(unused)} were left out")
    if not _TIMES.fullmatch(_word(key)):
        doubts.append(f'{place} was read as the times; call it "times" to confirm that')
    title = data.get("name")
    title = title if isinstance(title, str) and title.isprintable() else None
    arguments["times"] = [list(x) for x in zip(*times, strict=True)] if by_machine else times
    reading = f"a JSON matrix with {'machines' if by_machine else 'jobs'} as rows"
    return Instance(FlowShop, arguments, reading, title, doubts=tuple(doubts))


def _table(objects: list[JsonObject]) -> Table:
    """Return a table whose row 1 is the keys. A list of times becomes a column for each machine."""

    def flat(data: JsonObject) -> JsonObject:
        lists = (k for k, x in data.items() if _TIMES.fullmatch(_word(k)) and isinstance(x, list))
        times = next(lists, None)
        spread = {f"M{i}": x for i, x in enumerate(data[times] if times else (), 1)}
        return {key: x for key, x in data.items() if key != times} | spread

    def text(value: object) -> str:
        if isinstance(value, list):
            return ";".join(map(text, value))
        return "" if value is None else value if isinstance(value, str) else json.dumps(value)

    rows = list(map(flat, objects))
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if len(keys) * len(rows) > 2 * sum(map(len, rows)) + MAX_MISSING:
        raise ValueError(
            f"its objects lack more than the limit of {MAX_MISSING:,} of each other's keys"
        )
    cells = [keys, *([text(row.get(key)) for key in keys] for row in rows)]
    return Table(list(rows_of(enumerate(cells, 1))), "JSON objects as rows", ".")
