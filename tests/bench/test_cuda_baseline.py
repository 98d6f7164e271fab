"""The hand-written makespan and its launcher, with the host's threads in place of a GPU's."""

import functools
import shutil
import subprocess
from pathlib import Path

import pytest

from bench.gpu.card import _cuda, _kernels
from bench.gpu.card._measuring import Missing

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("capability", [75, 90])
def test_nvrtc_compiles_it(capability):
    try:
        cubin = _cuda.compiled(100, 20, f"sm_{capability}")
    except Missing:
        pytest.skip("needs NVRTC, which the extra `census` has")
    assert cubin.startswith(b"\x7fELF") and b"makespans" in cubin
    with pytest.raises(RuntimeError, match="four to a word"):
        _cuda.compiled(101, 20, f"sm_{capability}")


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
@pytest.mark.parametrize("capability", [75, 90])
def test_its_row_checks_and_times_it(capability, tmp_path, monkeypatch):
    library, source = tmp_path / "cuda.so", Path(__file__).with_name("fake_cuda.cc")
    flags = ["-std=c++20", "-shared", "-fPIC", f"-D__CUDA_ARCH__={capability}0"]
    flags += [f"-I{_cuda.SOURCE.parent}", *_cuda.definitions(100, 20)]
    subprocess.run(["g++", *flags, source, "-o", library], check=True)
    driver = _cuda.Driver(library)
    assert driver.architecture() == f"sm_{capability}"
    with pytest.raises(RuntimeError, match="cuCtxSetCurrent gave CUDA_ERROR_NOT_FOUND"):
        driver.call("cuCtxSetCurrent", None)

    monkeypatch.setattr(_cuda, "Driver", functools.partial(_cuda.Driver, library))
    monkeypatch.setattr(_cuda, "compiled", lambda *_: b"")
    assert _kernels.in_cuda(600)()["seconds"] > 0
    monkeypatch.setattr(_kernels.shops, "makespan", lambda *_: 7)
    with pytest.raises(AssertionError, match="130 of 130 values are wrong"):
        _kernels.in_cuda(130)()
