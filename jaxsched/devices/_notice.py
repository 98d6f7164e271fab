"""Telling a person who waits that a program is being compiled."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator

import jax

from jaxsched.toolbox import _checks

_NOTICE = "Compiling for this size of problem, which takes some seconds."
_ADVICE = " To keep the programs for later runs, call js.cache_programs() first."

_is_due = contextvars.ContextVar("jaxsched_notice", default=False)
_has_advised = False


def is_watched(progress: object) -> bool:
    """Return what the argument `progress` says; by default, whether this is a terminal or a notebook."""
    if progress is not None:
        return _checks.flag("progress", progress)
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def announcing(progress: object) -> Iterator[None]:
    """Have the first compilation in this block announced, if `progress` asks for it."""
    token = _is_due.set(is_watched(progress))
    try:
        yield
    finally:
        _is_due.reset(token)


def compiling() -> None:
    """Announce a compilation, if that is due. A process gets the advice once."""
    global _has_advised
    if _is_due.get():
        _is_due.set(False)
        advise = jax.config.jax_compilation_cache_dir is None  # type: ignore[attr-defined]
        print(_NOTICE + _ADVICE * (advise and not _has_advised), file=sys.stderr, flush=True)
        _has_advised |= advise
