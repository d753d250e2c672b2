"""The kernels' layout, against the instance's own tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

import caching_opt as co
from caching_opt.engine.blocks import FAR
from caching_opt.engine.layout import lay_out
from caching_opt.engine.meeting import meet
from caching_opt.engine.tiles import cut_tiles
from caching_opt.runtime.clock import Clock
from tests.support import irregular

RISING = st.sets(st.integers(0, 60) | st.integers(0, 10**6), max_size=80).map(sorted)
CELLS = st.builds(irregular, st.integers(0, 2**32), st.sampled_from([3, 17, 70]), st.just(6))


@njit
def first_meeting(one, other, n, t):
    return meet(one, other, n, t)


@given(RISING, RISING)
def test_two_lists_meet_at_each_number_that_they_share(one, other):
    lists, found, n, t = (np.array(one, np.uint32), np.array(other, np.uint32)), [], -1, -1
    while (t := (at := first_meeting(*lists, n + 1, t + 1))[1]) < len(other):
        n = at[0]
        found.append((one[n], other[t]))
    assert found == [(number, number) for number in one if number in other]


@given(CELLS)
def test_a_placement_goes_in_and_out_with_its_delay(layout, instance):
    drawn = co.solve(instance, "probabilistic")
    tables = lay_out(instance, drawn.placement, 1)
    held = tables.inward(drawn.placement)
    assert np.array_equal(tables.outward(held), drawn.placement)
    assert tables.file_costs(held).sum() == pytest.approx(drawn.mean_delay)


@given(CELLS, st.floats(0, 1.2))
def test_tiles_hold_every_link_below_the_cover(layout, instance, share):
    start = co.solve(instance, "probabilistic").placement
    tables = lay_out(instance, start, 1)
    f32, pairs, cover = tables.f32, tables.by_file(tables.inward(start)), tables.blocks()
    tables.rows(cover)[:] = share * f32.base.ravel()
    asked, tiles = cover.copy(), cut_tiles(tables, pairs, cover, Clock())
    links = instance.service_delay[np.ix_(tables.order, tables.order)] / tables.delay_unit
    for block, lane in np.argwhere(f32.weight > 0):
        j = np.searchsorted(f32.start, block, side="right") - 1
        i = f32.user[block % len(f32.user), lane]
        true = links[i, pairs.cache[pairs.start[j] : pairs.start[j + 1]]]
        seen, own = np.full(len(true), FAR), slice(*tiles.span[block])
        seen[tiles.pair[own]] = tiles.links[tiles.row[own], lane]
        reach = cover[block, lane]
        assert reach >= min(asked[block, lane], f32.base[block % len(f32.user), lane])
        assert np.minimum(seen, reach) == pytest.approx(np.minimum(true, reach), rel=1e-6)


def test_storage_changes_no_result():
    listed = co.generate(scenario="coverage", cells=120, users=2000, files=30, cache_size=3)
    table = co.Instance(listed.demand, listed.delay, listed.cache_size)
    ours, theirs = (co.solve(one, gap=0.08, threads=1) for one in (listed, table))
    assert np.array_equal(ours.placement, theirs.placement)
    assert ours.lower_bound == theirs.lower_bound
