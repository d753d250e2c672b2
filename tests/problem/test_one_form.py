"""However an instance is stored, and on either layout, against the definitions."""

import pickle
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import caching_opt as co
from caching_opt.methods.milp.direct import pulp
from caching_opt.methods.milp.model import build_model, free_pairs, with_choice
from caching_opt.problem.instance import changed
from tests.networks import as_table, padded, small_networks
from tests.support import (
    caches_of,
    delay_by_definition,
    feasible_caches,
    instances,
    optimum_by_enumeration,
    sized_instances,
)

IDLE = st.sampled_from([0, 2001, 10_001])


def below(idle, table):
    return sparse.vstack(
        [sparse.csr_array((idle, table.shape[1]), dtype=table.dtype), table], "csr"
    )


@pytest.mark.parametrize("users", [1, 7, 700])
def test_links_of_a_table_are_those_that_beat_the_base_station(users):
    rng = np.random.default_rng(users)
    delay, has_cache = rng.integers(4, size=(users, users)) * 1.0, rng.random(users) < 0.7
    instance = co.Instance(np.ones((users, 1)), delay, has_cache * 1)
    expected = np.where(delay < delay.diagonal()[:, None], delay, np.inf)
    np.fill_diagonal(expected, 0)
    at, found = instance.links.tocoo(), np.full(instance.links.shape, np.inf)
    found[at.row, at.col] = at.data
    assert np.array_equal(found, expected[:, has_cache])


@given(small_networks(), st.sampled_from([0, 3]))
def test_lists_and_tables_give_the_very_same_numbers(layout, arguments, idle):
    listed = padded(arguments, idle)
    listed = changed(listed, demand=sparse.csr_array(listed.demand))
    table = replace(listed)

    def numbers(instance):
        results = (co.solve(instance, method) for method in ("naive", "popular", "greedy"))
        links = instance.links
        return (
            instance.digest,
            [part.tolist() for part in (links.indptr, links.indices, links.data, instance.delay)],
            [(result.placement.tolist(), result.total_delay) for result in results],
        )

    expected = numbers(table)
    for instance in (listed, deepcopy(listed), pickle.loads(pickle.dumps(listed))):
        assert numbers(instance) == expected
        assert not (instance.demand.flags.writeable or instance.delay.flags.writeable)


def test_a_view_is_not_pickled():
    wide = padded({"demand": [[1, 2]], "links": [[1]], "base_delay": 3, "cache_size": 1}, 500)
    before = len(pickle.dumps(wide))
    assert wide.demand.shape == (502, 2) and wide.delay.shape == (502, 502)
    assert len(pickle.dumps(wide)) == before < wide.delay.nbytes / 10


@given(small_networks(6, 4, 5), IDLE)
def test_the_evaluator_follows_the_definition(layout, arguments, idle):
    table, wide = as_table(arguments), padded(arguments, idle)
    result = co.solve(table, "probabilistic")
    delay = co.evaluate(wide, below(idle, sparse.csr_array(result.placement)))
    assert delay == pytest.approx(delay_by_definition(table, caches_of(result)), rel=1e-12)


@given(instances() | sized_instances(), st.integers(0, 99))
def test_a_certificate_proves_what_its_formula_gives(layout, instance, seed):
    base, w = instance.base_delay[:, None], instance.weights
    v = base * np.random.default_rng(seed).choice([0, 0.3, 0.6, 1], w.shape)
    formula = (w * v).sum()
    for k in range(instance.n_users):
        score = (w * np.maximum(v - instance.service_delay[:, [k]], 0)).sum(axis=0)
        formula -= max(score[list(cache)].sum() for cache in feasible_caches(instance, k))
    bound, slack = co.certified_bound(instance, v), 1e-12 * (w * v).sum()
    assert bound <= max(formula, 0) + slack
    # With sizes, the check lets a cache hold a part of a file.
    assert instance.file_size is not None or bound >= formula - slack


@given(small_networks(), IDLE, st.integers(0, 99))
def test_a_model_starts_at_the_delay_of_its_start(layout, arguments, idle, seed):
    table, wide = as_table(arguments), padded(arguments, idle)
    result = co.solve(table, "probabilistic", seed=seed)
    free = free_pairs(table) & (np.random.default_rng(seed).random(table.demand.shape) < 0.7)
    start, free = (below(idle, sparse.csr_array(marks)) for marks in (result.placement, free))
    model = build_model(wide, start, free)
    assert model.start_value() == pytest.approx(delay_by_definition(table, caches_of(result)))
    rows = model.matrix @ model.start
    assert (model.lower <= rows).all() and (rows <= model.upper).all()
    assert not (with_choice(start, free, model.start[: model.binaries]) != start).nnz


def test_the_whole_milp_is_solved_past_the_limits_of_tables():
    rng = np.random.default_rng(5)
    arguments = {
        "demand": rng.random((6, 4)),
        "links": 4 * rng.random((6, 3)),
        "base_delay": 3,
        "cache_size": [1, 2, 1],
    }
    wide, optimum = padded(arguments, 10_001), optimum_by_enumeration(as_table(arguments))
    answer = pulp(wide)
    assert sparse.issparse(answer.placement)
    assert co.evaluate(wide, answer.placement) == pytest.approx(optimum)
    assert answer.lower_bound == pytest.approx(optimum, rel=1e-5)


def test_a_file_s_format_does_not_depend_on_how_the_instance_is_stored(monkeypatch, tmp_path):
    monkeypatch.setattr("caching_opt.formats.instance_file.MAX_JSON_NUMBERS", 100)
    wide = padded({"demand": [[1, 2]], "links": [[1]], "base_delay": 3, "cache_size": 1}, 2001)
    table = co.Instance(wide.demand, wide.delay, wide.cache_size)
    for name, instance in (("wide.json", wide), ("table.json", table)):
        co.save(instance, tmp_path / name)
    assert (tmp_path / "wide.json").read_text() == (tmp_path / "table.json").read_text()
    assert (tmp_path / "table.json").stat().st_size < 10**5
    assert co.load(tmp_path / "table.json").digest == wide.digest
