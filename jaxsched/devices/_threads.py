"""Host threads, which last as long as one call.

XLA runs our CPU programs on one core each, and queues those of one thread. Programs that different
threads call do run side by side, on one JAX device.
"""

import contextlib
import contextvars
import functools
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import joblib

from jaxsched.devices._jax_internals import with_settings
from jaxsched.toolbox import _checks

Item = TypeVar("Item")
Value = TypeVar("Value")
Submit = Callable[[Callable[[], Any]], futures.Future[Any]]

_NAME = "jaxsched"
_GRACE_SECONDS = 0.5

_limit: int | None = None


def limit_threads(count: int | None) -> contextlib.AbstractContextManager[None]:
    """Let each later call use at most `count` CPU cores. In a `with`, that holds only until its end.

    With None the limit is the variable `JAXSCHED_THREADS`, or else all that the process may use.
    It holds for the whole process. XLA's compiler has threads of its own, which it does not limit.

    >>> import jaxsched as js
    >>> with js.limit_threads(1):
    ...     js.solve(js.load("wala"), seconds=60, target=196).device
    'cpu'
    """
    global _limit
    before, _limit = _limit, None if count is None else _checks.count("the count of threads", count)

    @contextlib.contextmanager
    def scope() -> Iterator[None]:
        global _limit
        try:
            yield
        finally:
            _limit = before

    return scope()


def available() -> int:
    """Return the number of threads that one call may use, its own included."""
    limit = _limit
    if limit is None and (text := os.environ.get("JAXSCHED_THREADS", "").strip()):
        limit = _checks.count("JAXSCHED_THREADS", int(text) if text.isdecimal() else text)
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0
    return min(_cores(affinity), limit or 2**30)


@functools.cache
def _cores(_affinity: int) -> int:
    """The affinity is cheap to ask for and may change; a control group's quota is neither."""
    return joblib.cpu_count()


@contextlib.contextmanager
def pool(threads: int, patience: Callable[[], float] = lambda: math.inf) -> Iterator[Submit]:
    """Yield a function that starts a task on one of so many threads, under the caller's JAX settings.

    Some settings cannot be read, so a task should only compile and run what the caller has traced.

    The block's end waits for the tasks that have begun, for `patience()` seconds at most, or for a moment
    after Ctrl-C. XLA cannot be stopped, so what takes longer is left to end by itself.
    """
    executor, tasks = ThreadPoolExecutor(threads, _NAME), []

    def submit(function: Callable[[], Any]) -> futures.Future[Any]:
        try:
            tasks.append(executor.submit(contextvars.copy_context().run, with_settings(function)))
        except RuntimeError:  # The system has no thread to spare, or the main thread has ended.
            tasks.append(futures.Future())
            tasks[-1].set_result(function())
        return tasks[-1]

    try:
        yield submit
    except (KeyboardInterrupt, GeneratorExit):
        patience = lambda: _GRACE_SECONDS  # noqa: E731
        raise
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        executor.shutdown(wait=wait(tasks, patience()))


def wait(tasks: Iterable[futures.Future[Any]], seconds: float = math.inf) -> bool:
    """Return whether all have ended within `seconds`. Windows sees Ctrl-C only between short waits."""
    while (tasks := [task for task in tasks if not task.done()]) and seconds > 0:
        futures.wait(tasks, min(seconds, 0.2))
        seconds -= 0.2
    return not tasks


def interruptibly(function: Callable[[], Value]) -> Value:
    """Return `function()`, during which Ctrl-C is raised.

    Python handles a signal only on its main thread, and not while that is inside XLA. In a user's
    `pure_callback` it would even turn into a failure of the program.
    """
    if threading.current_thread() is not threading.main_thread():
        return function()
    with pool(1) as submit:
        wait([task := submit(function)])
        return task.result()


def any_left_running() -> bool:
    return any(thread.name.startswith(_NAME) for thread in threading.enumerate())


def side_by_side(
    function: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> list[Value]:
    """Return `function` of each item, from so many threads. After an error no further item begins."""
    with pool(threads) as submit:
        tasks = [submit(functools.partial(function, item)) for item in items]
        return [task.result() for task in tasks]
