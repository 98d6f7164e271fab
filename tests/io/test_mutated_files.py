"""Whatever is done to a file, reading it gives a result or a ValueError, soon and in little memory."""

import copy
import json
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.core._problem import Problem
from jaxsched.io._individuals import read_individuals
from tests.io import samples
from tests.io.caps import capped

pytestmark = pytest.mark.filterwarnings("ignore")
examples = settings(max_examples=int(os.environ.get("JAXSCHED_MUTATIONS", 30)))

WORDS = [
    *("", "0", "1", "2", "-1", "1.5", "1,500", "1e30", "1e999", "nan", "²", "٣", "99999999"),
    *(str(2**31), str(2**53 + 1), str(2**63), "9" * 400, "9" * 5000, "0" * 20_000 + "x"),
    *(",", ";", "\t", " ", "\n", '"', "#", "-", "+", "{", "[", "]", "<", "\0", "\ufeff", "é"),
    *("Job", "M1", "J1", "Total", "due", "time", "machine", "ID", "Reldue", "instance", "sep="),
    *(" " * 20_000, "(" * 20_000, "[" * 20_000, "," * 3000 + "1", "\n1" * 3000, "XFD1048576"),
]
VALUES = st.recursive(
    st.sampled_from([None, True, 0, 1, 2, -1, 0.5, 1e308, float("nan"), 2**63, 10**400, "", "a"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["capacity", "drying", "a"]), inner, max_size=2)
    ),
    max_leaves=4,
)
DOCUMENTS = [samples.SHOP_DOCUMENT, samples.POWER_DOCUMENT, samples.FOUNDRY_DOCUMENT]
TEXTS = samples.TEXTS | {f"{i}.json": json.dumps(x) for i, x in enumerate(DOCUMENTS)}


@st.composite
def mutated(draw, text):
    """`text` with a few of its words or lines replaced, added, repeated, moved or cut off."""
    for _ in range(draw(st.integers(1, 3))):
        by_line = draw(st.integers(0, 3)) == 3
        parts = (text.splitlines(True) if by_line else re.findall(r"\w+|\W", text)) or [""]
        i, j = (draw(st.sampled_from(range(len(parts)))) for _ in range(2))
        word = draw(st.sampled_from(WORDS))
        changes = [[word], [word, parts[i]], [], [parts[i]] * 2, [parts[j]], None]
        change = draw(st.sampled_from(changes))
        text = "".join(parts[:i] if change is None else parts[:i] + change + parts[i + 1 :])
    return text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutated")


def check(path, content, **options):
    path.write_bytes(content)
    with capped():
        try:
            assert isinstance(js.load(path, **options), Problem)
        except ValueError as error:
            assert str(error).startswith(f"{path}: ")
            # These are Python's and NumPy's own words, which name no place.
            assert not str(error).startswith(
                ("invalid literal", "Exceeds", "zero-size"), len(f"{path}: ")
            )


@pytest.mark.parametrize("name", TEXTS)
def test_the_samples_are_valid(folder, name):
    (folder / name).write_text(TEXTS[name])
    assert isinstance(js.load(folder / name), Problem)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
@examples
@given(data=st.data())
def test_texts(folder, name, data):
    text = data.draw(mutated(TEXTS[name]))
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"]))
    layout = data.draw(st.sampled_from([None] * 6 + ["machines", "numbered", "long", "pairs"]))
    check(folder / name, text.encode(encoding, "replace"), layout=layout)


@pytest.mark.parametrize("document", DOCUMENTS, ids=["linear", "power", "foundry"])
@examples
@given(data=st.data())
def test_documents_with_other_values(folder, document, data):
    node = document = copy.deepcopy(document)
    key = data.draw(st.sampled_from([*document, "_previous", "options"]))
    while key in document and isinstance(document[key], list) and data.draw(st.booleans()):
        node, key = node[key], 0
    node[key] = data.draw(VALUES)
    check(folder / "document.json", json.dumps(document).encode())


@pytest.mark.slow
@pytest.mark.parametrize("part", samples.workbook_parts())
@examples
@given(data=st.data())
def test_workbooks(folder, part, data):
    parts = samples.workbook_parts()
    parts[part] = data.draw(mutated(parts[part]))
    check(folder / "book.xlsx", samples.zipped(parts))


@examples
@given(data=st.data())
def test_workbooks_with_a_changed_byte(folder, data):
    content = bytearray(samples.zipped(samples.workbook_parts()))
    content[data.draw(st.sampled_from(range(len(content))))] ^= data.draw(st.integers(1, 255))
    check(folder / "book.xlsx", content)


@pytest.mark.parametrize("text", ["2,0,1\n0 1 2 # next\n", '{"cost": 9, "best": [2, 0, 1]}'])
@pytest.mark.parametrize("in_file", [True, False])
@examples
@given(data=st.data())
def test_individuals(folder, text, in_file, data):
    shop, text = js.FlowShop([[1], [2], [3]]), data.draw(mutated(text))
    (folder / "orders").write_text(text, encoding="utf-8")
    with capped():
        try:
            orders = read_individuals([str(folder / "orders") if in_file else text], shop)
            assert all(sorted(order) == [0, 1, 2] for order in orders.tolist())
        except ValueError as error:
            assert re.search("orders|ORDERS|not a text file|encoding=", str(error))
