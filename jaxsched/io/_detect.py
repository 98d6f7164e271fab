"""Which format a file is in. Those that are known and not read are refused by name."""

import re
from pathlib import Path
from typing import Literal

from jaxsched.io._json import COMMENT

Format = Literal["xlsx", "json", "ms project", "xer", "psplib", "patterson", "table"]

_TO_XML = "export it as MS Project XML or as CSV"
_TO_TABLE = "save it as xlsx or CSV"
_TO_ACTIVITIES = "write it as a table with the columns activity, duration, predecessors and demands"
_BY_SUFFIX = {
    ".mpp": f"MS Project's own format (.mpp); {_TO_XML}",
    ".mpt": f"an MS Project template (.mpt); {_TO_XML}",
    ".pod": f"ProjectLibre's own format (.pod); {_TO_XML}",
    ".pp": f"Asta Powerproject's own format (.pp); {_TO_XML}",
    ".xls": f"an old Excel workbook (.xls); {_TO_TABLE}",
    ".xlsb": f"a binary Excel workbook (.xlsb); {_TO_TABLE}",
    ".numbers": f"an Apple Numbers file; {_TO_TABLE}",
    ".docx": f"a Word document; copy its table into a sheet and {_TO_TABLE}",
    ".zip": "a zip archive; unpack it",
}
_BY_CONTENT = {
    rb"\xd0\xcf\x11\xe0": "an old Office file (.xls, .mpp) or a workbook with a password; "
    f"{_TO_TABLE} without one, or as MS Project XML",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": f"an OpenDocument file (.ods); {_TO_TABLE}",
    rb"%PDF-": f"a PDF; go to the table that it was made from, and {_TO_TABLE}",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!": "a compressed file; unpack it",
    rb"\x93NUMPY": "a NumPy file; pass np.load(path) to js.FlowShop",
    rb"MPX[,;]": f"MS Project's old exchange format (.mpx); {_TO_XML}",
}
_BY_ROOT = {
    "project": f"GanttProject's or Planner's own format (.gan, .planner); {_TO_XML}",
    "APIBusinessObjects": "Primavera P6 XML; export it as XER or as MS Project XML",
    "Workbook": f"an Excel 2003 XML sheet; {_TO_TABLE}",
    **dict.fromkeys(("html", "table"), f"a web page; open it in a spreadsheet and {_TO_TABLE}"),
}
_ROOT = re.compile(
    r"(\s++|<\?[^>]*+>|<!--.*?-->|<!DOCTYPE\s*+)*+<?(\w++:)?(?P<name>[\w.-]++)", re.S | re.I
)
_GAP = rf"(?:\s++|(?>{COMMENT}))*+"
_JSON = re.compile(rf"{_GAP}(\{{|\[{_GAP}[\[{{])", re.DOTALL)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,40})""")
_ASSIGNMENT = re.compile(r"^ {0,8}[A-Za-z]\w{0,40} {0,40}=[^;=]{1,2000};", re.MULTILINE)
_LAGS = re.compile(r"^\d+([ \t]+\d+){3,}+([ \t]+\[-?\d+\])+[ \t]*$", re.MULTILINE)


def of_bytes(path: Path, data: bytes) -> Format | None:
    """None for text, which `of_text` tells apart."""
    head = data[:1000]
    is_zip = head.startswith(b"PK\x03\x04")
    if is_zip and b"xl/workbook.xml" in data:
        return "xlsx"
    binary = is_zip or head.startswith((b"\xd0\xcf\x11\xe0", b"\xac\xed", b"SQLite"))
    if binary and path.suffix.lower() in _BY_SUFFIX:  # Old systems call a text table .xls too.
        raise _refusal(_BY_SUFFIX[path.suffix.lower()])
    for pattern, name in _BY_CONTENT.items():
        if re.match(pattern, head, re.DOTALL):
            raise _refusal(name)
    return "xlsx" if is_zip else "xer" if head.startswith(b"ERMHDR") else None


def declared_encoding(data: bytes) -> str | None:
    """Return the code page that XML declares. UTF-8 and UTF-16 show in the bytes, whatever is declared."""
    match = _DECLARED.match(data[:200])
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def of_text(path: Path, text: str) -> Format:
    head, suffix = text[:100_000].lstrip()[:4000], path.suffix.lower()
    if _JSON.match(text[:100_000]):
        return "json"
    if re.search(r"^\s?ERMHDR\b", head, re.MULTILINE):
        return "xer"
    if re.match(r"<(\?xml|!|[\w:]+(\s[^<>]*)?>\s*<)", head):
        root = match["name"] if (match := _ROOT.match(text[:100_000])) else ""
        if root == "Project":
            return "ms project"
        other = f"XML of another kind than MS Project's; {_TO_XML}"
        raise _refusal(_BY_ROOT.get(root) or _BY_ROOT.get(root.lower(), other))
    if suffix in (".sm", ".mm") or "PRECEDENCE RELATIONS:" in head:
        return "psplib"
    if suffix == ".rcp":
        return "patterson"
    if suffix in (".dzn", ".mzn") or any("[" in x for x in _ASSIGNMENT.findall(head)):
        raise _refusal(f"MiniZinc or OPL data; {_TO_ACTIVITIES}, or as a table of times")
    if _LAGS.search(head):
        raise _refusal(f"in the RCPSP/max format; without its maximum lags, {_TO_ACTIVITIES}")
    return "table"


def _refusal(what: str) -> ValueError:
    name, _, advice = what.rpartition("; ")
    return ValueError(f"it is {name}, which jaxsched does not read; {advice}")
