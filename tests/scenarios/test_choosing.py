"""Scenarios by name: from Python, the shell and suites."""

from pathlib import Path

import numpy as np
import pytest

import caching_opt as co
from caching_opt.harness.suite import read_suite
from caching_opt.report.cell import placement_figure
from caching_opt.scenarios.catalogue import SCENARIOS
from tests.surface import surface


def test_a_value_that_is_the_cells_default_is_honoured(cli):
    instance = co.generate(25, scenario="femto", cache_size=30)
    assert (instance.n_users, instance.n_files, instance.cache_size.max()) == (25 + 32, 1000, 30)
    ran = cli("generate", "--scenario", "femto", "--users", 25, "--cache-size", 30, "-o", "x.npz")
    assert "25 customers and 32 caches" in ran.out
    assert co.load("x.npz").digest == instance.digest


def test_every_argument_has_a_flag():
    flags = {line.split()[-1] for line in surface() if line.startswith("flag generate ")}
    assert {"--" + key.replace("_", "-") for keys in SCENARIOS.values() for key in keys} <= flags


def test_an_instance_states_its_units():
    meta = co.generate(2, 3, scenario="femto", file_sizes=(1, 9)).meta
    assert (meta["scenario"], meta["delay_unit"]) == ("femto", "s per 30 MB")
    assert {"cache_size": "MB", "reach": "m"}.items() <= meta["units"].items()
    meta = co.generate(2, 3, scenario="femto", objective="hit-ratio").meta
    assert meta["objective"] == "hit-ratio" and "delay_unit" not in meta


def test_the_hit_ratio_of_the_cell():
    cell, held = co.generate(4, 6, 1), [[0], [1], [2], [3]]
    missed = cell.weights[co.delay_tables(cell, held).source < 0].sum()
    assert co.evaluate(co.generate(4, 6, 1, objective="hit-ratio"), held) == pytest.approx(missed)


@pytest.mark.parametrize(
    ("scenario", "given", "message"),
    [
        ("fempto", {}, 'Did you mean "femto"'),
        ("femto", {"setting": "a"}, "setting is not for the scenario femto, but for cell"),
        ("cell", {"spacing": 5}, "but for femto and city"),
        ("femto", {"spaceing": 5}, 'Did you mean "spacing"'),
        ("femto", {"spacing": 50, "helpers": 3}, "not both"),
        ("femto", {"radius": 0.35}, "none is within the radius of 0.35 m"),
        ("femto", {"spacing": 1e-300}, "too many"),
        ("femto", {"objective": "hit_ratio"}, 'Did you mean "hit-ratio"'),
        ("femto", {"files": 10**6}, "draw `requests`"),
        ("coverage", {"objective": "delay"}, "only hits and misses"),
        ("coverage", {"cells": 4}, "at least 8 cells"),
        ("tree", {"branching": 1}, "2 or more"),
        ("tree", {"siblings": "no"}, "true or false"),
        ("mobility", {"snapshots": 10**9}, "too many"),
        ("mobility", {"bandwidth": 1e30}, "bandwidth in MHz"),
        ("city", {"users": 10**7}, "too many"),
        ("city", {"nearest": 1000}, "links are too many"),
    ],
)
def test_bad_arguments(scenario, given, message):
    with pytest.raises(co.InputError, match=message):
        co.generate(scenario=scenario, **given)


@pytest.mark.parametrize("scenario", list(SCENARIOS)[1:])
def test_an_argument_of_the_wrong_kind_is_named(scenario):
    for key in SCENARIOS[scenario]:
        with pytest.raises(co.InputError, match=key):
            co.generate(scenario=scenario, **{"users": 2, "files": 2, key: object()})


def test_the_shell_refuses_what_a_scenario_lacks(cli):
    error = cli("generate", "--scenario", "tree", "--setting", "a", "-o", "x.json", status=2).err
    assert "--setting is not for the scenario tree" in error and "--hop-delay" in error
    error = cli("worst-case", "--scenario", "tree", "-m", "naive", "-o", "x.json", status=2).err
    assert "only the scenario cell" in error


def test_suites_sweep_scenarios_and_their_arguments(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        "[[generate]]\nscenario = 'femto'\nfiles = 5\nspacing = [100, 140]\nlayouts = 1\n"
        "[[generate]]\nscenario = ['cell', 'tree']\nobjective = 'hit-ratio'\nseed = 4\n"
        "[[stream]]\nscenario = 'tree'\nfiles = 9\nbranching = [2, 4]\ncycles = 3\nrequests = 7\n"
    )
    loaded = {entry.name: entry.load() for entry in read_suite(path).entries}
    assert list(loaded) == [
        *("s-300x5-spacing100", "s-300x5-spacing140", "s-25x100-cell", "s-16x1000-tree"),
        *("s-16x9-branching2", "s-16x9-branching4"),
    ]
    _, femto, _, tree, stream, _ = loaded.values()
    assert femto.digest == co.generate(scenario="femto", files=5, spacing=140).digest
    assert tree.digest == co.generate(scenario="tree", objective="hit-ratio", seed=4).digest
    assert (stream.n_users, len(stream.requests.user)) == (16 + 31, 21)
    assert stream.requests.user.max() < 16
    path.write_text("[[stream]]\nscenario = ['femto', 'tree']\nspacing = 3")
    with pytest.raises(co.InputError, match="1: spacing is not for the scenario tree"):
        read_suite(path)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_network_is_drawn(scenario):
    instance = co.generate(9, 5, 1, scenario=scenario, **{"cells": 9} if scenario == "city" else {})
    axes = placement_figure(instance).axes[0]
    assert "no positions" not in axes.get_xlabel()
    assert len(axes.lines[0].get_xydata()) == len(instance.caches)


def test_a_picture_shows_each_customers_hit_ratio():
    table = [[1, np.inf], [1, 2], [np.inf, np.inf]]
    instance = co.network([[3, 1], [1, 2], [1, 1]], table, 5, 1, meta={"positions_m": "mine"})
    axes = placement_figure(instance, co.solve(instance, lambda _: [[0], [1]])).axes[0]
    lines, dots = axes.collections
    assert (len(lines.get_segments()), sorted(dots.get_array())) == (3, [0, 0.75, 1])
    assert "hit ratio 66.67%" in axes.get_title()


@pytest.mark.parametrize("known", [{}, {"positions": [[1, 0], [2, 0], [2, 1]]}])
def test_a_graph_is_drawn_with_its_own_edges(known):
    meta = {"edges": [[-1, 0], [0, 1], [1, 2]]} | known
    graph = co.Instance(np.ones((3, 2)), np.ones((3, 3)) + 4 * np.eye(3), 1, meta=meta)
    axes = placement_figure(graph).axes[0]
    caches, origin = (line.get_xydata() for line in axes.lines)
    path = np.vstack([origin, caches])
    assert np.array_equal(axes.collections[0].get_segments(), np.stack([path[:-1], path[1:]], 1))
    assert (axes.get_xlabel() == "km") == bool(known) and len(np.unique(path, axis=0)) == 4


def test_a_city_past_the_limits_of_tables_is_drawn(cli):
    size = "--users", 11_000, "--cells", 50, "--files", 20_000, "--update-budget", 3
    cli("generate", "--scenario", "city", *size, "-o", "x.npz", "--plot", "x.svg")
    cli("solve", "x.npz", "-m", "naive", "--plot", "y.svg")
    assert "the middle 1,500 of 11,000" in Path("x.svg").read_text(encoding="utf-8")
    assert "cache contents" in Path("y.svg").read_text(encoding="utf-8")
