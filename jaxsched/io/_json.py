"""The JSON documents of resource flow shops and foundries."""

import functools
import inspect
import json

from jaxsched.io._instance import Instance
from jaxsched.problems._documents import VERSION
from jaxsched.problems._foundry import Foundry
from jaxsched.problems._resource_shop import ResourceFlowShop
from jaxsched.toolbox import _checks

_FORMATS = ("jaxsched-resource-flow-shop", "jaxsched-foundry")


def read(text: str) -> Instance:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno}: {error.msg}; is the JSON truncated?"
        ) from None
    kind = _checks.choice('"format"', data.pop("format", None), _FORMATS)
    if (version := data.pop("version", None)) != VERSION:
        raise ValueError(f'"version" is {version}, and this jaxsched reads version {VERSION}')
    if kind == "jaxsched-foundry":
        return Instance(Foundry, data, "foundry document")
    model = _checks.choice('"model"', data.pop("model", None), ("linear", "power"))
    method = getattr(ResourceFlowShop, model)
    build = functools.partial(method)
    # The constructor's keywords are what `**options` stands for.
    own = [p for p in inspect.signature(method).parameters.values() if p.kind != p.VAR_KEYWORD]
    keywords = [
        p
        for p in inspect.signature(ResourceFlowShop).parameters.values()
        if p.kind == p.KEYWORD_ONLY
    ]
    build.__signature__ = inspect.Signature(own + keywords)  # type: ignore[attr-defined]
    return Instance(build, data, f"resource flow shop document, {model} model")
