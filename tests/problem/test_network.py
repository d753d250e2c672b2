"""Instances that are stored as lists give what the same numbers give as tables."""

import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import caching_opt as co
from tests.networks import as_table, padded, small_networks
from tests.support import caches_of, delay_by_definition

TWO = {"demand": [[3, 1], [1, 2]], "links": [[0, 4], [np.inf, 1]], "base_delay": 9, "cache_size": 1}


@given(small_networks())
def test_a_network_is_customers_and_then_caches(arguments):
    table, links = as_table(arguments), arguments["links"]
    at = np.nonzero(np.isfinite(links))
    listed = {
        "demand": sparse.coo_array(arguments["demand"]),
        "links": sparse.coo_array((links[at], at), links.shape),
    }
    masked = {"links": np.ma.array(np.where(np.isinf(links), 0, links), mask=np.isinf(links))}
    assert co.network(**arguments | masked).digest == table.digest
    assert co.network(**arguments).digest == co.network(**arguments | listed).digest == table.digest


@settings(max_examples=25)
@given(small_networks(), st.sampled_from([2100, 10_001]))
def test_idle_customers_change_no_delay_and_no_bound(arguments, idle):
    """With so many, the links are stored as a list, and then the instance is past the tables."""
    table, wide = as_table(arguments), padded(arguments, idle)
    result = co.solve(table, "lagrangian")
    answer = [caches_of(result)[k] for k in table.caches]
    if answer:
        assert co.evaluate(wide, answer) == pytest.approx(
            delay_by_definition(table, caches_of(result))
        )
    v = np.random.default_rng(0).uniform(0.8, 1.2, table.demand.shape) * result.certificate
    certificate = sparse.vstack([sparse.csr_array((idle, table.n_files)), sparse.csr_array(v)])
    assert co.certified_bound(wide, certificate) == pytest.approx(
        co.certified_bound(table, v), abs=1e-9
    )


def test_the_digest_and_the_tables_are_those_of_the_dense_instance():
    rng = np.random.default_rng(0)
    arguments = {
        "demand": sparse.random_array((2100, 2100), density=0.001, rng=rng).toarray(),
        "links": rng.choice([0, 2.5, np.inf], (2100, 3)),
        "base_delay": 2,
        "cache_size": [1, 0, 2],
    }
    listed, table = co.network(**arguments), as_table(arguments)
    assert listed.digest == table.digest
    for name in ("demand", "delay", "weights", "service_delay", "base_delay", "caches"):
        assert np.array_equal(getattr(listed, name), getattr(table, name))
        assert not getattr(listed, name).flags.writeable
    assert listed.caches.tolist() == [2100, 2102]
    assert listed.links.nnz == (arguments["links"][:, [0, 2]] == 0).sum() + 2


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_only_files_that_need_it_are_of_format_3(suffix, tmp_path):
    more = {"previous": [[1], []], "update_budget": 1, "file_size": [1, 1], "meta": {"a": 1}}
    for instance, version in ((co.network(**TWO), 1), (padded(TWO | more, 10_001), 3)):
        co.save(instance, path := tmp_path / f"x{suffix}")
        keys = json.loads(path.read_text()) if suffix == ".json" else np.load(path)
        assert keys["format"] == version and path.stat().st_size < 10**6
        for again in (co.load(path), pickle.loads(pickle.dumps(instance))):
            assert (again.digest, again.meta) == (instance.digest, instance.meta)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"request_file": [0, 1, 0, 2]}, r"request_file\[3\]: 2 is not one of 0 to 1"),
        ({"link_delay": [1]}, "equally long"),
        ({"link_delay": [0, -4, 1]}, r"link_delay\[1\]"),
        ({"link_user": None}, "link_user"),
        ({"n_files": 10**9}, "the limit is"),
    ],
)
def test_a_damaged_file_of_format_3(change, cause, tmp_path):
    co.save(padded(TWO, 10_001), path := tmp_path / "x.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(co.InputError, match=f"x.json: .*{cause}"):
        co.load(path)


def test_past_the_tables_memory_follows_the_lists():
    tracemalloc.start()
    wide = padded(TWO | {"demand": sparse.csr_array(([3.0, 2], ([0, 1], [0, 99_999])))}, 100_000)
    assert co.evaluate(wide, [[0], [99_999]]) == pytest.approx(2 / 5) and wide.digest
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6 and sparse.issparse(wide.demand) and wide.demand.shape == (100_004, 100_000)
    for name in ("delay", "service_delay", "is_new"):
        with pytest.raises(co.InputError, match="would be a table of 100,004"):
            getattr(wide, name)
    with pytest.raises(co.InfeasibleError, match="user 100003 holds 2"):
        co.evaluate(wide, [[0], [1, 2]])


def test_a_method_may_answer_for_the_caches_alone():
    instance = co.network(**TWO)
    for answer in ([[0], [1]], [[], [], [0], [1]], np.eye(2, dtype=bool)):
        result = co.solve(instance, lambda _, answer=answer: answer)
        assert result.total_delay == pytest.approx(4 + 9 + 2) and result.placement.shape == (4, 2)


def test_frames_are_matched_by_their_labels():
    demand = pd.DataFrame(TWO["demand"], ["ann", "bob"], ["news", "film"])
    links = pd.DataFrame(TWO["links"], ["ann", "bob"], ["east", "west"])
    instance = co.network(demand, links[::-1], 9, pd.Series({"west": 2, "east": 1}))
    assert instance.users == ("ann", "bob", "east", "west") and instance.files == ("news", "film")
    assert instance.digest == co.network(**TWO | {"cache_size": [1, 2]}).digest


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"links": [[1, 2]]}, "links has 1 rows"),
        ({"links": [[1, -2], [1, 1]]}, r"links\[0\]\[1\]"),
        ({"links": sparse.coo_array(([1.0, 2], ([0, 0], [1, 1])), (2, 2))}, "a link twice"),
        ({"demand": sparse.csr_array([[1, np.nan], [0, 1]])}, r"demand\[0\]\[1\]"),
        ({"links": sparse.bsr_array(np.eye(2), blocksize=(2, 2))}, "pads with zeros"),
        ({"base_delay": [1, np.inf]}, r"base_delay\[1\]"),
        ({"cache_size": [1, 2, 3]}, "give one number, or 2"),
        ({"demand": sparse.coo_array((3 * 10**6, 2))}, "the limit is 2,000,000"),
    ],
)
def test_bad_arguments(change, cause):
    with pytest.raises(co.InputError, match=cause):
        co.network(**TWO | change)
