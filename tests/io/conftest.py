import csv
import io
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


@pytest.fixture(params=["csv", "semicolons", "titled tabs", "xlsx", "frame"])
def read(request, load):
    """Loads a CSV text in each form of a table. Its warnings must match `doubts`, one by one."""

    def problem_of(text, options):
        rows, form = list(csv.reader(io.StringIO(text))), request.param
        if form == "frame":
            return js.load(pytest.importorskip("pandas").read_csv(io.StringIO(text)), **options)
        if form == "xlsx":
            book = pytest.importorskip("openpyxl").Workbook()
            for row in rows:
                book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
            book.save(file := io.BytesIO())
            return load(file.getvalue(), quiet=False, **options)
        separator = {"csv": ",", "semicolons": ";", "titled tabs": "\t"}[form]
        title = [["Plan for week 12"], []] * (form == "titled tabs")
        csv.writer(lines := io.StringIO(), delimiter=separator).writerows(title + rows)
        return load(lines.getvalue(), quiet=False, **options)

    def read(text, *doubts, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            problem = problem_of(text, options)
        messages = [str(warning.message) for warning in caught]
        assert len(messages) == len(doubts), messages
        for doubt, message in zip(doubts, messages, strict=True):
            assert re.search(doubt, message)
        return problem

    return read
