"""The two nearest holders of a file, from which the worth of any single move follows.

Adding a holder is judged against a request's nearest source. Dropping that source sends the
request to its second nearest. The base station counts as a source twice over.
"""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.engine.tiles import Tiles
from caching_opt.runtime.kernel import inlined_kernel
from caching_opt.runtime.simd import greater, if_less, lesser, load, splat


class Nearest(NamedTuple):
    """[block, lane]: the least delay, the second least, and the nearest holder's pair or -1."""

    first: np.ndarray
    second: np.ndarray
    source: np.ndarray


@inlined_kernel
def with_link(first: Any, second: Any, link: Any) -> tuple[Any, Any]:
    """The two least delays once there is one more holder. For vectors or for float64s."""
    return lesser(first, link), lesser(second, greater(first, link))


@inlined_kernel
def three_nearest(base: Any, tiles: Tiles, block: int) -> tuple[Any, Any, Any, Any]:
    """A block's three least delays over its tiles, and the pair that gives the first, or -1."""
    first = second = third = base
    source = splat(-1)
    for t in range(tiles.span[block, 0], tiles.span[block, 1]):
        link = load(tiles.links, tiles.row[t], 0)
        source = if_less(link, first, splat(tiles.pair[t]), source)
        third = lesser(third, greater(second, link))
        first, second = with_link(first, second, link)
    return first, second, third, source
