"""Each scenario against its model, written out again from the positions alone."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import caching_opt as co
from caching_opt.scenarios.merging import merged
from tests.support import optimum_by_enumeration

TINY = {
    "femto": {"users": 6, "helpers": 3, "radius": 100},
    "coverage": {"users": 6, "cells": 3, "overlap": 1.7},
    "tree": {"users": 2, "siblings": True},
    "mobility": {"users": 3, "snapshots": 3, "radius": 90},
    "city": {"users": 6, "cells": 3, "nearest": 2},
}


def zipf(files, exponent):
    shares = np.arange(1, files + 1) ** -exponent
    return shares / shares.sum()


def positions(instance):
    return np.split(np.array(instance.meta["positions_m"]), [instance.meta["parameters"]["users"]])


def links(instance):
    return instance.delay[: instance.caches[0], instance.caches]


def bits_per_hertz(metres, eirp, loss, slope, nearest):
    loss = loss + slope * np.log10(np.maximum(metres, nearest) / 1000)
    return np.log2(1 + 10 ** ((eirp - loss - (-174 + 70 + 9)) / 10))


@pytest.mark.parametrize("scenario", TINY)
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"objective": "hit-ratio", "popularity": "independent", "requests": 5, "seed": 1},
        {"file_sizes": (1, 3), "cache_size": 3, "seed": 2},
        {"update_budget": 1, "cache_size": 2, "popularity": "independent", "seed": 3},
    ],
)
def test_small_cases_agree_with_enumeration(scenario, more):
    instance = co.generate(scenario=scenario, files=4, **TINY[scenario] | {"cache_size": 1} | more)
    result = co.solve(instance, "exact")
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(instance))
    assert co.solve(instance, "popular").mean_delay >= result.mean_delay * (1 - 1e-9)
    assert (
        co.generate(
            scenario=scenario, objective=more.get("objective"), **instance.meta["parameters"]
        ).digest
        == instance.digest
    )


def test_femto_shares_each_band_among_the_users_in_reach():
    instance = co.generate(scenario="femto")
    users, helpers = positions(instance)
    assert (len(users), len(helpers), instance.n_files) == (300, 32, 1000)
    assert np.hypot(*users.T).max() <= 350.01
    near = cdist(users, helpers) <= 70
    assert np.allclose(links(instance), np.where(near, 240e6 / (20e6 * 5 / near.sum(0)), np.inf))
    assert np.allclose(instance.base_delay[:300], 240e6 / (20e6 * 3 / 300))
    assert np.allclose(instance.demand[:300], zipf(1000, 0.56))
    assert len(co.generate(scenario="femto", spacing=60, files=1).caches) == 112


@pytest.mark.parametrize("helpers", [1, 2, 5, 12, 47, 300])
def test_femto_takes_a_number_of_helpers(helpers):
    _, places = positions(co.generate(scenario="femto", users=1, files=1, helpers=helpers))
    assert len(np.unique(places, axis=0)) == helpers and np.hypot(*places.T).max() < 350


def test_femto_without_overlap_holds_the_most_popular_files():
    def excess(spacing):
        instance = co.generate(scenario="femto", users=60, files=30, cache_size=3, spacing=spacing)
        top = co.evaluate(instance, [[0, 1, 2]] * len(instance.caches))
        assert co.solve(instance, "popular").mean_delay == pytest.approx(top)
        return top / co.solve(instance, "exact").mean_delay - 1

    assert excess(141) == pytest.approx(0, abs=1e-9)
    assert excess(100) > 0.01


def test_coverage_has_the_hit_ratios_of_a_poisson_layout():
    popularity = zipf(25, 0.9)

    def chances(level):
        return np.clip(np.log(popularity / level) / 3, 0, 1)

    draw = chances(optimize.brentq(lambda level: chances(level).sum() - 5, 1e-9, 1))
    assert popularity[:5].sum() * (1 - math.exp(-3)) == pytest.approx(0.52543, abs=1e-5)
    assert popularity @ (1 - np.exp(-3 * draw)) == pytest.approx(0.61218, abs=1e-5)

    def layout(**size):
        instance = co.generate(
            scenario="coverage", files=25, zipf=0.9, cache_size=5, overlap=3, **size
        )
        over = np.diff(instance.links.indptr)[: size["users"], None]
        return instance, (1 - (1 - draw) ** over).mean(axis=0) @ popularity

    wide, drawn = layout(users=20_000, cells=5000)
    assert 1 - co.evaluate(wide, [range(5)] * 5000) == pytest.approx(0.52543, abs=0.004)
    assert drawn == pytest.approx(0.61218, abs=0.004)
    for seed in range(3):
        instance, drawn = layout(users=30, cells=6, seed=seed)
        assert 1 - co.solve(instance, "exact", gap=0.01).mean_delay >= drawn


def test_coverage_reaches_across_the_edges():
    instance = co.generate(scenario="coverage", users=200, cells=12, overlap=3, files=1)
    (users, cells), side = positions(instance), instance.meta["side_m"]
    assert 12 * math.pi * 100**2 / side**2 == pytest.approx(3)
    copies = [cdist(users, cells + side * (np.array(at) - 1)) for at in np.ndindex(3, 3)]
    assert np.array_equal(links(instance) == 0, np.min(copies, axis=0) <= 100)


@pytest.mark.parametrize("siblings", [False, True])
@pytest.mark.parametrize(("leaves", "branching", "caches"), [(16, 4, 21), (7, 3, 11), (1, 2, 1)])
def test_a_tree_has_the_delays_of_its_paths(leaves, branching, caches, siblings):
    instance = co.generate(leaves, 1, scenario="tree", branching=branching, siblings=siblings)
    parent = np.array(instance.meta["parents"])
    assert len(parent) == caches and np.bincount(parent + 1)[1:].max(initial=0) <= branching
    edges = parent[:, None] == np.arange(caches)
    up, either = (shortest_path(edges, directed=way)[:leaves] for way in (True, False))
    is_open = np.isfinite(up[:, parent]) if siblings else np.isfinite(up)
    assert np.allclose(links(instance), np.where(is_open, 0.01 * either, np.inf))
    assert np.allclose(instance.base_delay[:leaves], 0.01 * up[:, -1] + 0.05)


def test_the_leaves_of_a_tree_hold_the_top_files():
    instance = co.generate(scenario="tree", files=40, cache_size=3, growth=2)
    held = [np.flatnonzero(row).tolist() for row in co.solve(instance).placement[instance.caches]]
    assert held == [[0, 1, 2]] * 16 + [list(range(3, 9))] * 4 + [list(range(9, 21))]


def snapshots_of(instance, demand):
    """The device-to-device cell of each snapshot."""
    for points in np.array(instance.meta["paths_m"]):
        apart = cdist(points, points)
        delay = np.where(apart <= 100, 24 / bits_per_hertz(apart, 23, 140.7, 36.7, 10), np.inf)
        base = bits_per_hertz(np.hypot(*points.T), 46 + 15, 128.1, 37.6, 35)
        np.fill_diagonal(delay, 24 * len(points) / base)
        yield co.Instance(demand, delay, 2)


def test_one_snapshot_has_the_optimum_of_its_cell():
    instance = co.generate(
        8, 12, 2, popularity="independent", scenario="mobility", snapshots=1, radius=150
    )
    (cell,) = snapshots_of(instance, instance.demand[:8])
    assert co.solve(instance).mean_delay == pytest.approx(co.solve(cell).mean_delay, rel=1e-3)


@pytest.mark.parametrize("objective", ["delay", "hit-ratio"])
def test_one_placement_serves_all_snapshots(objective):
    given = {"scenario": "mobility", "popularity": "independent", "radius": 150}
    instance = co.generate(6, 12, 2, snapshots=20, objective=objective, **given)
    cells = list(snapshots_of(instance, co.generate(6, 12, snapshots=1, **given).demand[:6]))
    held = [[k, k + 3] for k in range(6)]
    if objective == "delay":
        each = [co.evaluate(cell, held) for cell in cells]
    else:
        each = [cell.weights[co.delay_tables(cell, held).source < 0].sum() for cell in cells]
        assert instance.n_users < 6 * 20 / 2
    assert co.evaluate(instance, held) == pytest.approx(np.mean(each), rel=1e-3)
    steps = np.linalg.norm(np.diff(instance.meta["paths_m"], axis=0), axis=2)
    assert np.median(steps) == pytest.approx(60, abs=0.02) == steps.max()
    assert co.generate(6, 12, speed=0, **given).n_users == 6 + 6


def test_merging_tells_a_link_of_no_delay_from_no_link():
    at = [0, 2, 3, 4], [0, 0, 0, 0]
    table = sparse.csr_array(([0.0, 0.0, 0.0, 1.0], at), (5, 2))
    demand, table, base = merged(np.eye(5), table, np.array([5, 5, 5, 6, 5.0]))
    assert np.array_equal(demand.toarray(), [[1, 0, 1, 0, 0], *np.eye(5)[[1, 3, 4]]])
    assert (np.diff(table.indptr).tolist(), base.tolist()) == ([1, 0, 1, 1], [5, 5, 6, 5])


def test_a_user_of_the_city_reaches_its_nearest_cells():
    instance = co.generate(scenario="city", users=500, cells=100, files=50, cache_size=2)
    users, cells = positions(instance)
    apart = cdist(users, cells)
    near = apart <= np.sort(apart)[:, [5]]
    delay = 0.8 * (500 / 100) / bits_per_hertz(apart, 30 + 5, 140.7, 36.7, 10)
    assert np.allclose(links(instance), np.where(near, delay, np.inf), rtol=2e-3)
    macro = cdist(users, [(x, y) for x in (-500, 500) for y in (-500, 500)]).min(axis=1)
    base = 0.8 * (500 / 4) / bits_per_hertz(macro, 46 + 15, 128.1, 37.6, 35)
    assert np.allclose(instance.base_delay[:500], base, rtol=1e-3)
    assert (instance.demand[:500].sum(axis=1) == 20).all()
    assert np.allclose(instance.weights.sum(axis=0), zipf(50, 0.9), atol=0.01)


def test_the_whole_city_is_the_same_on_every_machine():
    city = co.generate(scenario="city")
    assert (city.demand.shape, city.demand.sum()) == ((102_000, 100_000), 2_000_000)
    assert city.digest == "7a597bb876050f4d004f"


def test_a_budget_starts_from_full_caches_of_random_files():
    instance = co.generate(scenario="femto", users=5, files=50, cache_size=10, update_budget=2)
    assert instance.previous.sum(axis=1).tolist() == [0] * 5 + [10] * 32
    assert instance.previous.any(axis=0).sum() > 45


def test_popular_counts_only_the_customers_in_reach():
    demand, table = [[9, 1, 0], [0, 2, 1], [0, 0, 4]], [[1, np.inf], [1, 1], [7, 1]]
    placement = co.solve(co.network(demand, table, 5, 2), "popular").placement
    assert placement[3:].tolist() == [[True, True, False], [False, True, True]]
