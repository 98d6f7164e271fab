import re
import warnings

import pytest

import jaxsched as js


@pytest.fixture
def load(tmp_path):
    """Loads text or bytes as a file. If `quiet`, a warning is an error."""

    def load(content, name="table.csv", quiet=True, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings():
            if quiet:
                warnings.simplefilter("error")
            return js.load(path, **options)

    return load


@pytest.fixture
def doubting(load):
    """Loads a file that must give a warning which matches `doubt`."""

    def doubting(doubt, content, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            problem = load(content, quiet=False, **options)
        assert re.search(doubt, "\n".join(str(warning.message) for warning in caught))
        return problem

    return doubting
