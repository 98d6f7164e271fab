"""Chosen records of an XML document, read in one pass and without entities."""

from collections.abc import Mapping
from typing import NamedTuple
from xml.parsers import expat

from jaxsched.io.plans._model import refuse_many

MAX_DEPTH = 32


class Record(NamedTuple):
    tag: str
    line: int
    fields: dict[str, str]
    parts: list["Record"]

    def tagged(self, tag: str) -> list["Record"]:
        return [part for part in self.parts if part.tag == tag]


def records(text: str, wanted: Mapping[str, set[str]]) -> dict[str, list[Record]]:
    """Return the elements at each path in `wanted`, such as "Project/Tasks/Task", with the fields named.

    A record inside another is also among that one's `parts`.
    """
    found: dict[str, list[Record]] = {path: [] for path in wanted}
    useful = {path.rsplit("/", n)[0] for path in wanted for n in range(path.count("/") + 1)}
    paths: list[str | None] = [""]  # None where nothing further in is wanted.
    inside, pieces = [Record("", 0, {}, [])], list[str]()
    parser = expat.ParserCreate()

    def start(name: str, _: object) -> None:
        if len(paths) > MAX_DEPTH:
            raise ValueError(f"the XML is nested deeper than the limit of {MAX_DEPTH} levels")
        pieces.clear()
        path = None if paths[-1] is None else f"{paths[-1]}/{name.rpartition(':')[2]}".lstrip("/")
        paths.append(path if path in useful else None)
        if path is not None and path in wanted:
            record = Record(path.rpartition("/")[2], parser.CurrentLineNumber, {}, [])
            found[path].append(record)
            refuse_many(len(found[path]), f"{name:.40} elements")
            inside[-1].parts.append(record)
            inside.append(record)

    def end(name: str) -> None:
        if paths.pop() in wanted:
            inside.pop()
        elif (field := name.rpartition(":")[2]) in wanted.get(paths[-1] or "", ()):
            inside[-1].fields[field] = "".join(pieces).strip()

    def refuse_entities(*_: object) -> None:
        raise ValueError("it declares a DOCTYPE, and XML entities are not expanded")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, refuse_entities
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.offset + 1}: {expat.ErrorString(error.code)}; is "
            "the XML truncated or damaged?"
        ) from None
    return found
