"""The two nearest holders of a file, from which the worth of any single move follows.

Adding a holder is judged against a request's nearest source. Dropping that source sends the
request to its second nearest. The base station counts as a source twice over.
"""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.engine.blocks import Float32Tables, links_from
from caching_opt.runtime.kernel import inlined_kernel
from caching_opt.runtime.simd import greater, if_less, lesser, load, splat, store


class Nearest(NamedTuple):
    """[block, lane]: the least delay, the second least, and the nearest holder or -1."""

    first: np.ndarray
    second: np.ndarray
    source: np.ndarray


@inlined_kernel
def with_link(first: Any, second: Any, link: Any) -> tuple[Any, Any]:
    """The two least delays once there is one more holder. For vectors or for float64s."""
    return lesser(first, link), lesser(second, greater(first, link))


@inlined_kernel
def find_nearest(
    f32: Float32Tables,
    group: int,
    holders: np.ndarray,
    scratch: np.ndarray,
    nearest: Nearest,
    row: int,
) -> None:
    """Fill a row of `nearest` for one group of requests. Row 0 of `scratch` is used up."""
    first = second = load(f32.base, group, 0)
    source = splat(-1)
    for k in holders:
        link = links_from(f32, group, k, scratch)
        source = if_less(link, first, splat(k), source)
        first, second = with_link(first, second, link)
    store(nearest.first, row, 0, first)
    store(nearest.second, row, 0, second)
    store(nearest.source, row, 0, source)
