"""From a file to text."""

from pathlib import Path

MAX_BYTES = 32 * 2**20
_USUAL = ("utf-8", "cp1252", "latin-1")


def read_bytes(path: Path) -> bytes:
    too_large = ValueError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)  # A pipe has no size.
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, with `\\n` for every line end, and any doubt about its encoding."""
    from bs4 import UnicodeDammit

    # UTF-16 without its mark is valid UTF-8 too, but every second byte of its digits is zero.
    zeros = {"utf-16-be": data[:1000:2], "utf-16-le": data[1:1000:2]}
    wide = [name for name, half in zeros.items() if 2 * half.count(0) > len(half)]
    likely = [*wide[: len(wide) % 2], *_USUAL]
    try:
        found = None if encoding else UnicodeDammit(data, user_encodings=likely)
        text = (found.unicode_markup or "") if found else data.decode(encoding or "")
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown") from None
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} text ({error}); pass encoding=") from None
    if "\0" in (text := text.lstrip("\ufeff").rstrip("\x1a\0")):
        raise ValueError("it is not a text file; save it as CSV or xlsx")
    guess = found and found.original_encoding
    doubt = f"it is not UTF-8, so it was read as {guess}; if names look wrong, pass encoding="
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return lines, [doubt] * (guess in _USUAL[1:])
