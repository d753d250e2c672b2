"""Small networks, and the same ones as tables or among many idle customers."""

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

import caching_opt as co


@st.composite
def small_networks(draw, customers=4, caches=3, files=4):
    """Arguments of `co.network`, with ties, zeros, missing links, and often sizes or budgets."""
    u, k, m = (draw(st.integers(1, most)) for most in (customers, caches, files))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    demand = rng.integers(4, size=(u, m)) * rng.choice([1, 0.37], (u, m))
    demand[0, 0] += 1
    arguments = {
        "demand": demand,
        "links": rng.choice([0, 1, 1.5, 2, 7, np.inf], (u, k)),
        "base_delay": rng.choice([2, 5, 6.5], u),
        "cache_size": rng.integers(4, size=k),
    }
    if draw(st.booleans()):
        arguments |= {
            "previous": rng.random((k, m)) < 0.4,
            "update_budget": rng.integers(3, size=k),
        }
    return arguments | ({"file_size": rng.integers(1, 4, m)} if draw(st.booleans()) else {})


def as_table(arguments):
    (u, m), k = np.shape(arguments["demand"]), np.shape(arguments["links"])[1]
    delay = np.full((u + k, u + k), np.inf)
    delay[:u, u:] = arguments["links"]
    np.fill_diagonal(delay, np.append(np.broadcast_to(arguments["base_delay"], u), [0] * k))
    budgets = []
    if "previous" in arguments:
        budgets = (
            np.vstack([np.zeros((u, m), bool), arguments["previous"]]),
            [0] * u + list(arguments["update_budget"]),
        )
    demand, rooms = (
        np.vstack([arguments["demand"], np.zeros((k, m))]),
        [0] * u + list(arguments["cache_size"]),
    )
    return co.Instance(demand, delay, rooms, *budgets, file_size=arguments.get("file_size"))


def padded(arguments, idle):
    """With so many customers in front, who want nothing and reach no cache."""
    demand, links = sparse.csr_array(arguments["demand"]), np.array(arguments["links"], float)
    more = {
        "demand": sparse.vstack([sparse.csr_array((idle, demand.shape[1])), demand]),
        "links": np.vstack([np.full((idle, links.shape[1]), np.inf), links]),
        "base_delay": np.append(
            np.ones(idle), np.broadcast_to(arguments["base_delay"], len(links))
        ),
    }
    return co.network(**arguments | more)
