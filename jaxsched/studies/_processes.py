"""A study over several processes. Each runs its own jobs, and all hear of every run that ends."""

import hashlib
import io
from collections.abc import Generator, Sequence

import jax
import numpy as np
from jax import Device

from jaxsched.core import _clock
from jaxsched.devices._site import Site
from jaxsched.storage import _archive
from jaxsched.studies._curves import Outcome, packed, unpacked
from jaxsched.studies._runner import News

_INTERVAL_SECONDS = 2.0  # A GPU stands still while it waits for the others.
_FAILED = -1


class Processes:
    """The processes that own `devices`. Every one must make the same calls."""

    def __init__(self, devices: Sequence[Device]) -> None:
        leaders = {device.process_index: device for device in devices}
        if devices and jax.process_index() not in leaders:
            raise ValueError(f"none of the devices belongs to this process, {jax.process_index()}")
        if len({device.platform for device in devices}) > 1:
            raise ValueError(f"devices must be all of one kind, not {devices}")
        self._numbers = list(leaders)
        self.are_several = len(leaders) > 1
        self.is_first = not self.are_several or jax.process_index() == min(leaders)
        self._gathered = Site(list(leaders.values()) if self.are_several else ()).gathered

    def agree(self, work: object) -> None:
        """Wait for the others, whose `work` must have the same `repr`."""
        digest = np.frombuffer(hashlib.sha256(repr(work).encode()).digest(), np.uint8)
        if self.are_several and (self._gathered(digest) != digest).any():
            raise ValueError(
                "the processes do not have the same runs to make: give study the same arguments in "
                "each, and keep a checkpoint on a shared file system"
            )

    def shared(self, news: Generator[News, None, None], jobs: int) -> Generator[News, None, None]:
        """Yield this process's `news`, with that of the others."""
        unsent, due = dict[int, Outcome](), 0.0
        try:
            while jobs:
                try:
                    latest = next(news, None)
                except Exception:
                    self._gathered(np.array([_FAILED], np.int32))  # Or the others would wait.
                    raise
                unsent |= latest.outcomes if latest else {}
                heard = {}
                if latest is None or _clock.now() > due:
                    heard, unsent = self._exchanged(unsent), {}
                    jobs, due = jobs - len(heard), _clock.now() + _INTERVAL_SECONDS
                yield News(heard, len(unsent) + (latest.under_way if latest else 0))
        finally:
            news.close()

    def _exchanged(self, outcomes: dict[int, Outcome]) -> dict[int, Outcome]:
        file, arrays = io.BytesIO(), _archive.Arrays()
        for job, outcome in outcomes.items():
            arrays |= _archive.group(str(job), packed({job: outcome}))
        np.savez(file, **arrays)  # type: ignore[arg-type]
        sizes = self._gathered(np.array([file.tell()], np.int32))[:, 0].tolist()
        if _FAILED in sizes:
            number = self._numbers[sizes.index(_FAILED)]
            raise RuntimeError(f"the study has failed in process {number}: see its error")
        room = 1 << max(2**16, *sizes).bit_length()  # Few sizes, so that little is compiled.
        messages = self._gathered(np.frombuffer(file.getvalue().ljust(room), np.uint8))
        heard: dict[int, Outcome] = {}
        for message, size in zip(messages, sizes, strict=True):
            with np.load(io.BytesIO(message[:size])) as entries:
                for arrays in _archive.groups(dict(entries)).values():
                    heard |= unpacked(arrays)
        return heard
