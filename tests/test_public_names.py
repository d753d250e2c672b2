import numpy as np
import pandas as pd
import pytest

import caching_opt as co

INSTANCE = co.generate(users=2, files=3, cache_size=1)
CACHES, TIMES = [[0], [1]], [0.1, 0.4, 0.5]
REQUESTS = co.Requests(TIMES, [0, 1, 1], [0, 1, 2], (2, 3))
NETWORK = {"setting": "a", "cache_size": 1}
CALLS = {
    "Arrivals": {"mean": [[1]], "period": 1, "phase": [0], "depth": 1},
    "Instance": {"demand": [[1]], "delay": [[1]], "cache_size": 1, "name": "x", "meta": {}},
    "Requests": {"time": [1], "user": [0], "file": [0], "shape": (1, 1), "users": ["a"]},
    "Stream": {
        "requests": REQUESTS,
        "cycles": [co.Cycle(1, INSTANCE.delay)],
        "cache_size": 1,
        "start": 0,
        "name": "x",
        "file_size": [1] * 3,
    },
    "generate_stream": {
        "instance": INSTANCE,
        "traffic": "drift",
        "cycles": 2,
        "requests": 2,
        "swaps": 1,
        "move": 0,
        "warm_up": 0,
        "seed": 0,
    },
    "build_stream": {
        "instance": INSTANCE,
        "log": REQUESTS,
        "cache_size": 1,
        "learn": 0.1,
        "draw": 0,
    },
    "planner": {"forecast": lambda past, begin, end: INSTANCE.demand, "method": "naive"},
    "certified_bound": {"instance": INSTANCE, "certificate": np.ones((2, 3))},
    "delay_tables": {"instance": INSTANCE, "placement": CACHES},
    "deliver": {"instance": INSTANCE, "placement": CACHES, "slots": 2, "seed": 0},
    "estimate_intensity": {"times": TIMES, "period": 1, "periods": 1, "bandwidth": 0.2},
    "evaluate": {"instance": INSTANCE, "placement": CACHES},
    "expected_delay": {"snr_db": 3, "file_bits": 10},
    "generate": {
        "users": 2,
        "cache_size": 1,
        "popularity": "identical",
        "setting": "a",
        "noise": 1,
    },
    "import_instance": {"demand": "w.csv", "say": print, "delimiter": ",", "seed": 0, **NETWORK},
    "kernel_forecast": {"period": 1, "history": 1},
    "load": {"path": "x.json"},
    "pooled_forecast": {"period": 1, "half_life": 1, "pooling": 1},
    "read_delay": {"path": "w.csv", "base_delay": 1, "encoding": "utf-8", "decimal": "."},
    "read_demand": {"path": "w.csv", "users": 1, "files": 1, "warn": print},
    "read_log": {"path": "log.csv", "users": 1, "user_column": "user"},
    "read_positions": {"path": "w.csv", "coordinates": "km"},
    "save": {"instance": INSTANCE, "path": "y.json"},
    "simulate": {
        "requests": REQUESTS,
        "cycles": [co.Cycle(1, INSTANCE.delay)],
        "cache_size": 1,
        "forecast": lambda past, begin, end: INSTANCE.demand,
        "method": "naive",
        "progress": print,
    },
    "solve": {"instance": INSTANCE, "method": "naive", "gap": 0, "time_limit": 1, "threads": 1},
}
WRONG = [object(), pd.DataFrame([["a", "b"]] * 3), [[1], ["a", None]], 2j]


@pytest.mark.parametrize("name", CALLS)
def test_an_argument_of_the_wrong_kind_gets_our_own_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    co.save(INSTANCE, "x.json")
    (tmp_path / "w.csv").write_text("5.5,2\n3,1.5")
    (tmp_path / "log.csv").write_text("user,file,time\na,x,1600000000")
    getattr(co, name)(**CALLS[name])
    for key in CALLS[name]:
        for value in WRONG:
            with pytest.raises(co.CachingOptError):
                getattr(co, name)(**CALLS[name] | {key: value})


def test_likely_slips_are_named():
    with pytest.raises(co.CachingOptError, match='Did you mean "users"'):
        co.generate(n_users=3)
    with pytest.raises(co.CachingOptError, match=r"for 5%, give 0\.05"):
        co.solve(INSTANCE, gap=5)
    with pytest.raises(co.CachingOptError, match=r"kernel_forecast\(period, history\)"):
        co.simulate(**CALLS["simulate"] | {"forecast": co.pooled_forecast})


def test_a_result_stands_for_its_placement():
    result = co.solve(INSTANCE, "greedy")
    assert co.evaluate(INSTANCE, result) == result.mean_delay
