"""A sparse matrix means what its dense form does, wherever one of users and files is taken."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import caching_opt as co

DEMAND, DELAY = np.array([[5, 0, 1], [0, 3, 2]]), np.array([[10, 2], [0, 12]])
# Read as lists of files, these rows would mean something else.
HELD = np.array([[0, 0, 1], [1, 0, 0]])


def from_scipy(matrix):
    return pd.DataFrame.sparse.from_spmatrix(sparse.csc_array(matrix))


def with_gaps_of_nan(matrix):
    return pd.DataFrame(np.where(matrix, matrix, np.nan)).astype(pd.SparseDtype(float))


KINDS = [sparse.csr_matrix, sparse.coo_array, sparse.dok_array, sparse.lil_array]
KINDS += [from_scipy, with_gaps_of_nan]


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.mark.parametrize("number", [bool, np.int8, float])
def test_previous_caches_and_placements(kind, number):
    held, instance = kind(HELD.astype(number)), co.Instance(DEMAND, DELAY, 1, [[2], [0]], 1)
    assert co.Instance(kind(DEMAND), DELAY, 1, held, 1).digest == instance.digest
    delay = pytest.approx((5 * 2 + 3 * 12) / 11)
    assert co.evaluate(instance, held) == delay
    assert co.solve(instance, lambda _: held).mean_delay == delay
    assert co.evaluate_many(instance, [held, held]).tolist() == [delay, delay]
    assert co.Caches(instance, held).mean_delay == delay
    assert co.delay_tables(instance, held).delay.tolist() == [[2, 10, 0], [0, 12, 0]]


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csr_array])
def test_a_list_of_sparse_rows(kind):
    assert (co.Instance(DEMAND, DELAY, 1, list(kind(HELD)), 1).previous == HELD).all()


def test_a_sparse_vector_of_cache_sizes():
    assert co.Instance(DEMAND, DELAY, sparse.coo_array([0, 2])).cache_size.tolist() == [0, 2]


def test_certificates_and_arrivals(kind):
    instance, v = co.Instance(DEMAND, DELAY, [1, 0]), 2.0 * (DEMAND > 0)
    assert co.certified_bound(instance, kind(v)) == co.certified_bound(instance, v) > 0
    assert (co.Arrivals(kind(DEMAND), 1, [0, 0]).mean == DEMAND).all()


def test_what_is_unclear_is_refused(kind):
    with pytest.raises(co.InputError, match="read as 0"):
        co.Instance(DEMAND, kind(DELAY), 1)
    with pytest.raises(co.InputError, match=r"previous\[0\]\[2\]: 2 is not 0 or 1"):
        co.Instance(DEMAND, DELAY, 1, kind(2 * HELD), 1)
    with pytest.raises(co.InputError, match=r"shape \(3, 2\), but this instance needs \(2, 3\)"):
        co.Instance(DEMAND, DELAY, 1, kind(HELD.T), 1)


def test_gaps_that_stand_for_no_link():
    delay = pd.DataFrame([[10, np.inf], [2, 12]]).astype(pd.SparseDtype(float, np.inf))
    assert co.Instance(DEMAND, delay, 1).delay.tolist() == [[10, np.inf], [2, 12]]


def test_a_huge_one_is_refused_before_it_is_made_dense():
    with pytest.raises(co.InputError, match="too many"):
        co.Instance(sparse.csr_array((10_000, 10**7)), DELAY, 1)
