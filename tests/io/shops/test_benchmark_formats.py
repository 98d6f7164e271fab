import numpy as np
import pytest

import jaxsched as js
from tests.helpers import DATA, needs_data, table

TIMES = [[51, 32], [43, 24], [35, 66]]
FILES = {
    "taillard": "number of jobs, number of machines, initial seed, upper bound and lower bound :\r\n"
    " 3 2 1 0 0\r\nprocessing times :\r\n 51 43 35\r\n 32 24 66\r\n",
    "orlib": "Prose, with 2 numbers: 7\n ++++\n\n instance small\n\n ++++\n A 3x2 shop\n 3 2\n"
    " 0 51 1 32\n 0 43 1 24\n 0 35 1 66\n ++++ END OF DATA ++++\n",
    "vrf": "3  2\n  0  51  1  32\n  0  43  1  24\n  0  35  1  66\n",
    "naderi": "3\n2\n2\t1\t\n51\t32\t\n43\t24\t\n35\t66\t\n",
    "carlier_neron": "3\t2\n2\t1\t\n51\t43\t35\t\n32\t24\t66\t\n",
}


def load_text(tmp_path, text, **options):
    (tmp_path / "shop.txt").write_text(text, newline="")
    return js.load(tmp_path / "shop.txt", **options)


@pytest.mark.parametrize("name", FILES)
def test_each_format(tmp_path, name):
    problem = load_text(tmp_path, FILES[name], objective="flow_time")
    assert problem.times.tolist() == TIMES and problem.objective == "flow_time"
    hybrid = name in ("naderi", "carlier_neron")
    assert getattr(problem, "machines", None) == ((2, 1) if hybrid else None)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("cut", ["row", "value"])
def test_a_truncated_file_is_refused(tmp_path, name, cut):
    text = FILES[name][: FILES[name].rindex("66")]
    text = text[: text.rindex("\n") + 1] if cut == "row" else text
    with pytest.raises(ValueError, match=r"shop.txt: .*row \d"):
        load_text(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("43", "-43", "row 3, column 2: the time -43 is negative"),
        ("43", "nan", "row 3, column 2: the time 'nan' is not a number"),
        ("0  43  1", "1  43  1", "row 3, column 1: expected machine 0"),
        ("66\n", "66\n0 1 1 2\n", "expected 3 rows"),
    ],
)
def test_a_bad_value_is_located(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        load_text(tmp_path, FILES["vrf"].replace(old, new))


def test_one_instance_of_many(tmp_path):
    text = FILES["orlib"] + "instance Second\n1 1\n0 7\n"
    for instance in ("second", 1, "1"):
        assert load_text(tmp_path, text, instance=instance).times.tolist() == [[7]]
    with pytest.warns(UserWarning, match="2 instances.*instance="):
        assert load_text(tmp_path, text).name == "small"
    with pytest.raises(ValueError, match="0 to 1 or one of small, Second"):
        load_text(tmp_path, text, instance="third")


def test_what_is_not_an_instance(tmp_path):
    with pytest.raises(FileNotFoundError, match="ta121.*ta001 to ta120"):
        js.load("ta121")
    with pytest.raises(ValueError, match="folder"):
        js.load(tmp_path)
    with pytest.raises(ValueError, match="empty"):
        load_text(tmp_path, "\n")
    with pytest.raises(ValueError, match="dispatch= does not apply"):
        js.load("ta001", dispatch="arrival")


def test_taillards_generator():
    shop = js.load("ta001")
    assert shop.times[:3, 0].tolist() == [54, 83, 15]
    assert (shop.best_known, shop.lower_bound()) == (1278, 1232)
    assert js.load("ta001", objective="flow_time").best_known == 14033
    assert js.load("ta001", machines=[2] * 5).best_known is None


def published(name, **options):
    if name.startswith("ta"):
        return js.load(name, **options)
    if not name.startswith("VFR"):
        return js.load(DATA / "flowshop/orlib/flowshop1.txt", name, **options)
    paths = list(DATA.glob(f"flowshop/vrf/*/{name}_Gap.txt"))
    return js.load(paths[0], **options) if paths else None


@needs_data
@pytest.mark.parametrize(
    ("file", "objective", "column", "least"),
    [
        ("solutions", "makespan", "makespan", 390),
        ("solutions_flowtime", "flow_time", "total_flow_time", 120),
    ],
)
@pytest.mark.slow
def test_published_schedules_have_their_published_values(file, objective, column, least):
    checked = 0
    for row in table(f"flowshop/{file}.csv"):
        if (shop := published(row["name"], objective=objective)) is not None:
            cost = shop.evaluate(np.array(row["permutation"].split(), int))
            assert shop.lower_bound() <= cost == int(row[column]), row["name"]
            checked += 1
    assert checked >= least


@needs_data
@pytest.mark.slow
def test_benchmark_files_have_their_listed_sizes_and_values():
    for row in table("flowshop/hybrid/best_known.csv"):
        line = js.load(DATA / "flowshop/hybrid" / row["file"])
        assert line.times.shape == (int(row["jobs"]), int(row["stages"]))
        assert line.machines == tuple(map(int, row["machines_per_stage"].split()))
    for index, row in enumerate(table("flowshop/best_known.csv")[:120]):
        path = DATA / f"flowshop/taillard/tai{row['jobs']}_{row['machines']}.txt"
        shop = js.load(path, index % 10)
        assert (shop.name, shop.best_known) == (row["name"], int(row["upper_bound"]))
