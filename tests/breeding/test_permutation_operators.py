import collections

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

from jaxsched import operators
from jaxsched.breeding import _duplicates
from jaxsched.breeding._duplicates import fingerprints, repeats_earlier
from jaxsched.sampling import _random
from tests.helpers import are_permutations, as_gpu, random_orders, seeds, wide
from tests.reference import operators as plain

KEY = jax.random.key(0)


def every_operator(first, second, cuts, keep, positions):
    crossed = {
        name: getattr(operators, name)(None, first, second, cuts=cuts)
        for name in ("pmx", "ox", "two_point")
    }
    crossed["cx"] = operators.cx(None, first, second)
    crossed["one_point"] = operators.one_point(None, first, second, cuts=cuts[:, 0])
    crossed["position_based"] = operators.position_based(None, first, second, keep=keep)
    mutations = ("swap", "insertion", "inversion")
    return crossed | {n: getattr(operators, n)(None, first, positions=positions) for n in mutations}


FORMS = {"cpu": jax.jit(every_operator), "wide": wide(every_operator)}


@pytest.mark.parametrize(
    ("form", "size"),
    [
        ("cpu", 1),
        ("cpu", 2),
        ("cpu", 17),
        ("wide", 17),
        pytest.param("cpu", 256, marks=pytest.mark.slow),
    ],
)
@given(seed=seeds)
def test_operators_equal_their_plain_versions_gene_for_gene(form, size, seed):
    rng = np.random.default_rng(seed)
    first, second = random_orders(seed, 2 * 20, size).reshape(2, 20, size)
    second[0], second[1] = first[0], np.roll(first[1], 1)  # No chain, and the longest.
    cuts = np.sort(rng.integers(0, size + 1, (20, 2)))
    data = first, second, cuts, rng.random((20, size)) < 0.5, rng.integers(0, size, (20, 2))
    results = FORMS[form](*data)
    for row, (a, b, cut, keep, positions) in enumerate(
        zip(*(x.tolist() for x in data), strict=True)
    ):
        arguments = {"pmx": (b, *cut), "ox": (b, *cut), "cx": (b,), "one_point": (b, cut[0])}
        arguments |= {"position_based": (b, keep), "two_point": (b, *cut)}
        for name, result in results.items():
            expected = getattr(plain, name)(a, *arguments.get(name, positions))
            assert np.asarray(result)[row].tolist() == expected, name


@pytest.mark.slow
@pytest.mark.parametrize("repair", [operators.repair, wide(operators.repair)], ids=["cpu", "wide"])
@given(seed=seeds)
def test_repair_equals_its_plain_version(repair, seed):
    values = np.random.default_rng(seed).integers(-2, 11, (12, 9))
    values[0], values[1] = np.arange(9)[::-1], 4
    key = jax.random.key(seed)
    words = _random.draw(_random.seeds(key, 12)[:, None], jnp.arange(18)).tolist()
    assert repair(key, values).tolist() == list(map(plain.repair, values.tolist(), words))


def test_repair_takes_the_missing_jobs_in_uniform_order():
    counts = collections.Counter(map(tuple, operators.repair(KEY, np.full((6000, 4), 2)).tolist()))
    assert {row[0] for row in counts} == {2} and len(counts) == 6
    assert all(880 < count < 1120 for count in counts.values())


def test_drawn_choices_cover_every_case():
    first = np.tile(np.arange(4), (3000, 1))
    for name, cases in {"swap": 6, "insertion": 9, "inversion": 6}.items():
        rows = set(map(tuple, getattr(operators, name)(KEY, first).tolist()))
        assert len(rows) == cases and (0, 1, 2, 3) not in rows
    children = operators.ox(KEY, first, first[:, ::-1])
    segments = [(a, b) for b in range(5) for a in range(b)]
    expected = {tuple(plain.ox([0, 1, 2, 3], [3, 2, 1, 0], *cuts)) for cuts in segments}
    assert set(map(tuple, children.tolist())) == expected
    for name in ("one_point", "two_point", "position_based"):
        children = getattr(operators, name)(KEY, first, first[:, ::-1])
        assert are_permutations(children) and len(np.unique(children, axis=0)) >= 3


@given(seed=seeds)
def test_repeats_are_found(seed):
    rng = np.random.default_rng(seed)
    rows, live = random_orders(seed, 200, 5), rng.random(200) < 0.8
    lists = rows.tolist()
    expected = [
        live[i] and any(live[j] and lists[j] == lists[i] for j in range(i)) for i in range(200)
    ]
    assert find_repeats(rows, live).tolist() == expected


find_repeats = jax.jit(lambda rows, live: repeats_earlier(fingerprints(rows), live))


@pytest.mark.slow
@pytest.mark.parametrize("tables", [1, 8])
def test_a_gpu_finds_the_same_repeats(monkeypatch, tables):
    """With one table, many rows meet a stranger in it, and look at every row."""
    monkeypatch.setattr(_duplicates, "_TABLES", tables)
    rng = np.random.default_rng(0)
    prints = rng.integers(0, 2**32, (600, 2), np.uint32)[rng.integers(0, 600, 1023)]
    live = rng.random(1023) < 0.8
    expected = [
        x and (live[:i] & (prints[:i] == prints[i]).all(1)).any() for i, x in enumerate(live)
    ]
    assert as_gpu(lambda *x: repeats_earlier(*x))(prints, live).tolist() == expected
