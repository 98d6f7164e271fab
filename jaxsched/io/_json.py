"""The JSON documents of resource flow shops and foundries."""

import functools
import inspect
import json
import re
from typing import Any

from jaxsched.core._documents import VERSION, Arguments
from jaxsched.foundry._problem import Foundry
from jaxsched.io._instance import Instance
from jaxsched.resource_shops._problem import ResourceFlowShop
from jaxsched.toolbox import _checks

_FORMATS = ("jaxsched-resource-flow-shop", "jaxsched-foundry")
_MAPPINGS = ("capacities", "weights", "exponents")
_SINGLE = ("days", "shifts", "shift_slots", "now", "accuracy", "search_accuracy")
_ARGUMENTS = {  # `load` refuses any other name, and lists these.
    name
    for build in (Foundry, ResourceFlowShop, ResourceFlowShop.linear, ResourceFlowShop.power)
    for name in inspect.signature(build).parameters
}

MAX_DEPTH = 16

COMMENT = r"(?://|#)[^\n]*+|/\*.*?(?:\*/|\Z)"
_TEXT_OR_COMMENT = re.compile(rf'(?P<text>"(?:[^"\\]++|\\.)*+"?)|{COMMENT}', re.DOTALL)


def parse(text: str) -> Any:
    """Return the object or list in `text`."""
    too_deep = ValueError(f"the JSON is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        data = json.loads(_without_comments(text), object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        is_comma = "trailing" in error.msg or re.match(r"[]}]\s*,", error.doc[error.pos :: -1])
        is_cut = error.pos == len(error.doc) or not is_comma
        advice = "is the JSON truncated?" if is_cut else "take out the comma before the bracket"
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"{place}: {error.msg}; {advice}") from None
    except KeyError as error:
        raise ValueError(f"an object has the key {error!s:.40} twice") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:  # Python's own limit on the digits of an int.
        raise ValueError("the JSON holds a number that does not fit in 64 bits") from None
    level = [data]
    for _ in range(MAX_DEPTH):
        members = (x for node in level for x in (node.values() if type(node) is dict else node))
        level = [x for x in members if type(x) in (list, dict)]
    if level:
        raise too_deep
    return data


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    for key in (key for key, value in pairs if value is not members[key] and value != members[key]):
        raise KeyError(key)
    return members


def _without_comments(text: str) -> str:
    """Turn comments into spaces, so that places stay true. JSON has none, but people add them."""
    if not any(mark in text for mark in ("//", "/*", "#")):
        return text
    return _TEXT_OR_COMMENT.sub(lambda x: x["text"] or re.sub(r"[^\n]", " ", x[0]), text)


def is_document(data: object) -> bool:
    return isinstance(data, dict) and bool(
        str(data.get("format")).startswith("jaxsched") or data.keys() & {"run_times", "budget"}
    )


def read(data: Arguments) -> Instance:
    kind = _checks.choice('"format"', data.pop("format", None), _FORMATS)
    if (version := data.pop("version", None)) != VERSION:
        found = f"{'the text ' * isinstance(version, str)}{json.dumps(version):.40}"
        raise ValueError(f'"version" is {found}, and this jaxsched reads the number {VERSION}')
    for name, value in data.items():
        _check_argument(name, value)
    if kind == "jaxsched-foundry":
        return Instance(Foundry, data, "foundry document")
    model = _checks.choice('"model"', data.pop("model", None), ("linear", "power"))
    method = getattr(ResourceFlowShop, model)
    build = functools.partial(method)
    # The constructor's keywords are what `**options` stands for.
    own = [p for p in inspect.signature(method).parameters.values() if p.kind != p.VAR_KEYWORD]
    others = inspect.signature(ResourceFlowShop).parameters.values()
    keywords = [p for p in others if p.kind == p.KEYWORD_ONLY]
    build.__signature__ = inspect.Signature(own + keywords)  # type: ignore[attr-defined]
    return Instance(build, data, f"resource flow shop document, {model} model")


def _check_argument(name: str, value: Any) -> None:
    """Refuse a value of the wrong type. Shapes and ranges are the constructor's to check."""
    place = f'"{name:.40}"'
    if name.startswith("_") and name != "_previous":  # `to_json` writes that one.
        raise ValueError(f"{place} does not apply to this problem")
    if name in ("job_names", "machine_names"):
        _require(place, value, isinstance(value, list | dict | None), "a list of names")
    elif name in _MAPPINGS:
        _require(place, value, isinstance(value, dict | None), "an object")
        for key, member in (value or {}).items():
            check_numbers(f'{place}["{key:.40}"]', member)
    elif name in _SINGLE:
        _require(place, value, isinstance(value, int | float), "a number")
        check_numbers(place, value)
    elif name == "downtime":
        _require(place, value, isinstance(value, list), "a list of [machine, start, end]")
        check_numbers(place, value)
    elif name in _ARGUMENTS:
        check_numbers(place, value)


def check_numbers(place: str, value: Any) -> None:
    if isinstance(value, list):
        for index, member in enumerate(value):
            if type(member) is not float and not (type(member) is int and abs(member) <= 2**53):
                check_numbers(f"{place}[{index}]", member)
    elif isinstance(value, int):  # Beside a float, NumPy would round it without a word.
        if abs(value) >= 2**63 or float(value) != value:
            raise ValueError(f"{place} is {value!r:.40}: beyond 2**53, it cannot be held exactly")
    else:
        _require(place, value, value is None or isinstance(value, float), "a number")


def _require(place: str, value: object, holds: bool, kind: str) -> None:
    if not holds:
        raise ValueError(f"{place} must be {kind}, not {json.dumps(value):.40}")
