import pickle

import numpy as np
import pytest

import caching_opt as co
from tests.support import TWO_USERS

BAD = [
    ({"demand": [[1, float("nan"), 1], [1, 1, 1]]}, r"demand\[0\]\[1\].*not a number"),
    ({"demand": [[1, 1, 1], [1, 1, -3]]}, r"demand\[1\]\[2\]: -3 is negative"),
    ({"demand": [[1, 1, 1], [1, 1, float("inf")]]}, r"demand\[1\]\[2\].*too large"),
    ({"demand": [[1, 1, 1], [1, 1, 10**400]]}, r"demand\[1\]\[2\].*too large"),
    ({"demand": [[1, 1, 1], [1, 1]]}, r"demand\[1\] has 2 entries"),
    ({"demand": [[1, "2", 1], [1, 1, 1]]}, r"demand\[0\]\[1\]: '2' is not a number"),
    ({"demand": [[1, None, 1], [1, 1, 1]]}, r"demand\[0\]\[1\]"),
    ({"demand": [[1, True, 1], [1, 1, 1]]}, r"demand\[0\]\[1\]"),
    ({"demand": [[0, 0], [0, 0]]}, "zero everywhere"),
    ({"demand": [[], []]}, "zero everywhere"),
    ({"demand": [1, 2]}, "list of rows"),
    ({"demand": np.ones((2, 2, 2))}, r"demand\[0\]\[0\]"),
    ({"delay": [[1]]}, "must be 2 × 2"),
    ({"delay": [[None, 1], [1, 1]]}, r"delay\[0\]\[0\].*base station"),
    ({"delay": [[1, -np.inf], [1, 1]]}, r"delay\[0\]\[1\].*negative"),
    ({"cache_size": 1.5}, "cache_size: 1.5 is not a whole number"),
    ({"cache_size": [1, -1]}, r"cache_size\[1\]"),
    ({"cache_size": [1, 1, 1]}, "has 3 entries"),
    ({"previous": [[0], [1]]}, "both or neither"),
    ({"previous": [[0], [3]], "update_budget": 1}, r"previous\[1\]: no file 3"),
    ({"previous": [[0], [-1]], "update_budget": 1}, r"previous\[1\]"),
    ({"previous": [[2, 2], []], "update_budget": 1}, "file 2 is repeated"),
    ({"users": ["a", "a"]}, "repeated"),
    ({"files": ["a"]}, "3 labels"),
    ({"meta": {"x": object()}}, "meta"),
]


@pytest.mark.parametrize(("change", "message"), BAD)
def test_bad_input_names_the_place_and_the_cause(change, message):
    with pytest.raises(co.CachingOptError, match=message):
        co.Instance(**TWO_USERS | change)


def test_is_a_read_only_copy_even_after_pickling():
    demand = np.ones((2, 3))
    instance = co.Instance(**TWO_USERS | {"demand": demand})
    demand[0, 0] = 7
    for copy in (instance, pickle.loads(pickle.dumps(instance))):
        assert copy.demand[0, 0] == 1
        with pytest.raises(ValueError, match="read-only"):
            copy.demand[0, 0] = 2
        with pytest.raises(AttributeError):
            copy.cache_size = 2


@pytest.mark.parametrize("size", [4, 10**30])
def test_a_cache_larger_than_the_library_holds_all_of_it(size):
    assert co.solve(co.Instance(**TWO_USERS | {"cache_size": size}), "greedy").placement.all()


@pytest.mark.parametrize("shape", [(10_001, 1), (5000, 10**9)])
def test_sizes_past_the_limit_are_refused_before_allocating(shape):
    with pytest.raises(co.CachingOptError, match="limit"):
        co.Instance(np.broadcast_to(1.0, shape), [[1]], 1)
    with pytest.raises(co.CachingOptError, match="limit"):
        co.generate(*shape)
