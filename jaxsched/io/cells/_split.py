"""The one reader of text tables: any file becomes numbered rows of trimmed cells."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from jaxsched.io.cells import _tags
from jaxsched.io.cells._clock import TIME_OF_DAY
from jaxsched.io.cells._dates import is_date
from jaxsched.io.cells._header import is_quantity
from jaxsched.io.cells._table import Row, Table, without_empty_end
from jaxsched.io.cells._values import is_number, marks_of

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 400
# Not comments: the header "#,M1,M2", and a row such as "#17,5,9" or "#DIV/0!,5,9".
_COMMENT = re.compile(r"\s*(//|%|```|#( |#|$)|#(?![,;|\t])(?!.*[,;|\t ]-?[\d.]+[,;|\s]*$))")
_LABEL = re.compile(r"(?<!\S)(?:job|task|machine|stage) \d+(?!\S)", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class _Trimmed(dict[str, str]):
    """A cache of trimmed cells. Equal cells share one string, which is most of a large table's memory."""

    def __missing__(self, raw: str) -> str:
        cell = raw.strip().strip("\ufeff\u200b")
        if len(self) >= 2**16:  # Labels and long decimals do not recur.
            self.clear()
        self[raw] = cell
        return cell


def parse(text: str, separator: str | None = None, decimal: str | None = None) -> Table:
    """Split `text` into rows, dropping comments and empty rows."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if _tags.are_in(lines):
        return _tags.table_of(lines)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        separator, lines[0] = separator or declared[1], ""
    if separator is None:
        sample = list(itertools.islice(filter(str.strip, lines), _SAMPLE_LINES))
        fits = {name: _fit(sample, name) for name in _SEPARATORS}
        if 0 < fits["\t"] < fits[" "]:  # "Week 12" must not tip the scales for spaces.
            fits[" "] = _fit([line for line in sample if not _is_wording(line)], " ")
        if not any(fits.values()):  # Then what two lines without a number have in common.
            heads = [line for line in sample[:2] if not re.search(r"\d", line)]
            fits = {name: len(heads) == 2 and min(x.count(name) for x in heads) for name in fits}
        separator = max(fits, key=fits.__getitem__) if any(fits.values()) else " "
    if len(separator) != 1:
        raise ValueError(f"separator must be one character, not {separator!r}")
    form = _SEPARATORS.get(separator, repr(separator))
    try:
        return Table(list(rows_of(_split(lines, separator))), form, decimal)
    except csv.Error as error:
        raise ValueError(f"it is not a table separated by {form}: {error}") from None


def rows_of(numbered: Iterator[tuple[int, Sequence[str]]]) -> Iterator[Row]:
    trim = _Trimmed().__getitem__
    for number, raw in numbered:
        cells = without_empty_end(list(map(trim, raw)))
        if cells and not cells[0].startswith(("# ", "//")):
            yield Row(number, cells)


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        # "Job 1" is one label where that pattern recurs; alone, it begins the header "Job 1 2 3".
        labels = sum(len(_LABEL.findall(line)) for line in lines[:_SAMPLE_LINES]) > 1
        for number, line in enumerate(lines, 1):
            line = _LABEL.sub(r'"\g<0>"', line) if labels and '"' not in line else line
            line = line.partition(" #")[0]
            if '"' in line:
                yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
            else:
                yield number, line.split()
    else:
        ended = (f"{line}\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
        for cells in reader:
            yield reader.line_num, cells


def _is_wording(line: str) -> bool:
    """Return whether a line of a file with tabs is a title or header, with numbers only in phrases."""
    words = line.split()
    if is_number(words[0]) or 2 * sum(map(is_number, words)) > len(words):
        return False
    if "\t" in line:
        return not any(is_quantity(x.strip()) or is_date(x.strip()) for x in line.split("\t"))
    return not _LABEL.search(line) and not re.search(r"[,;|]", line)


def _fit(lines: list[str], separator: str) -> int:
    """Count the lines that `separator` splits into several cells that include a clean number or date."""

    def is_value(cell: str) -> bool:
        if separator == " ":
            return is_number(cell)
        return is_quantity(cell) or is_date(cell) or bool(TIME_OF_DAY.fullmatch(cell))

    def fits(cells: list[str]) -> bool:
        if len(cells) < 2:
            return False
        if marks_of(cells[1:]) is not None:
            cells = cells[:2]  # The further numbers of a wide row change nothing.
        distinct = {cell.strip() for cell in set(cells)}
        others = [cell for cell in distinct if not is_value(cell)]
        if len(others) == len(distinct):
            return False
        if separator == " ":
            return not any(re.search(r"\d[,;|]|[,;|]\d|^[,;|]$", cell) for cell in others)
        lists = [cell for cell in others if re.fullmatch(r"[\d.,]+(\s+[\d.,]+)+", cell)]
        are_links = len(lists) == 1 < len(others) and len(cells) > 3
        return not lists or are_links

    try:
        return sum(fits(cells) for _, cells in _split(lines, separator))
    except csv.Error:
        return 0
