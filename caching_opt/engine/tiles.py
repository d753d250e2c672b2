"""Which of some pairs come near which blocks of requests. All other terms are zero, and skipped."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.blocks import Float32Tables, group_of, tile_of
from caching_opt.engine.tables import ByFile, Tables
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, if_less, less_bits, lesser, load, padded, splat, store


class Tiles(NamedTuple):
    """A tile is the vector of links from one pair's user to one block of its file.

    A block has the tiles from `span[block, 0]` to `span[block, 1]`. `pair` counts from the file's
    first pair, and `row` is in `links`.
    """

    span: np.ndarray
    pair: np.ndarray
    row: np.ndarray
    links: np.ndarray


def cut_tiles(tables: Tables, pairs: ByFile, cover: np.ndarray, clock: Clock) -> Tiles | None:
    """The tiles with a link shorter than its lane's `cover`. `None` if the clock runs out.

    `cover` becomes the shortest link of the tiles left out, or the base station's if that is less.
    """
    f32 = tables.f32
    # Room for all of them. Each run of files uses only the start of its own.
    room = np.append(0, np.cumsum(np.diff(pairs.start) * np.diff(f32.start)))
    links = f32.tile if f32.is_dense else padded(room[-1], LANES, zeroed=False)
    span = np.empty((len(cover), 2), np.uint32)
    tiles = Tiles(span, np.empty(room[-1], np.uint16), np.empty(room[-1], np.uint32), links)

    def cut(_: int, start: int, stop: int) -> None:
        _cut(f32, pairs, cover, tiles, room[start], start, stop)

    return tiles if tables.share_files(cut, clock) else None


@kernel
def _cut(
    f32: Float32Tables,
    pairs: ByFile,
    cover: np.ndarray,
    tiles: Tiles,
    at: int,
    start: int,
    stop: int,
) -> None:
    for j in range(start, stop):
        holders = pairs.user[pairs.start[j] : pairs.start[j + 1]]
        for block in range(f32.start[j], f32.start[j + 1]):
            group, first = group_of(f32, j, block), at
            for lane in range(0 if f32.is_dense else LANES):
                link_to = f32.link_to[f32.user[group, lane]]
                for n in range(len(holders)):
                    tiles.links[first + n, lane] = link_to[holders[n]]
            ceiling = load(f32.base, group, 0)
            is_wanted = load(f32.weight, block, 0)
            radius = if_less(splat(0), is_wanted, lesser(load(cover, block, 0), ceiling), splat(0))
            for n in range(len(holders)):
                row = tile_of(f32, group, holders[n]) if f32.is_dense else first + n
                link = load(tiles.links, row, 0)
                if not f32.is_dense:
                    row = at
                    store(tiles.links, row, 0, link)
                is_near = less_bits(link, radius) != 0
                tiles.pair[at], tiles.row[at] = n, row
                at += is_near
                ceiling = if_less(splat(is_near), splat(1), lesser(ceiling, link), ceiling)
            tiles.span[block, 0], tiles.span[block, 1] = first, at
            store(cover, block, 0, ceiling)
