"""Which of some pairs come near which blocks of requests. All other terms are zero, and skipped."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import FAR, ByFile, Float32Tables, Vectors
from caching_opt.engine.tables import Tables
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, if_less, less_bits, lesser, load, padded, splat, store


class Tiles(NamedTuple):
    """A tile is the vector of links from one pair's cache to one block of its file.

    A block has the tiles from `span[block, 0]` to `span[block, 1]`. `pair` counts from the file's
    first pair, and `row` is in `links`.
    """

    span: np.ndarray
    pair: np.ndarray
    row: np.ndarray
    links: np.ndarray


def cut_tiles(tables: Tables, pairs: ByFile, cover: np.ndarray, clock: Clock) -> Tiles | None:
    """The tiles with a link shorter than its lane's `cover`. `None` if the clock runs out.

    `cover` becomes the shortest link that is left out, or the base station's if that is less.
    """
    f32, targets, members = tables.f32, tables.targets, range(tables.team.size)
    # Room for all of them. Each run of files uses only the start of its own.
    most = np.minimum(np.diff(pairs.start) * np.diff(f32.start), tables.terms)
    room = np.append(0, np.cumsum(most))
    links = targets.links if targets else padded(room[-1], LANES, zeroed=False)
    pair, row = np.empty((2, room[-1]), np.uint32)
    tiles = Tiles(np.empty((len(cover), 2), np.uint32), pair, row, links)
    if targets:
        cut, scratch = _share, [(targets, padded(len(f32.base), LANES)) for _ in members]
    else:
        unused = np.full((len(members), tables.caches, 2), -1)
        cut, scratch = _gather, [(own, padded(1, tables.caches)) for own in unused]
        for _, away in scratch:
            away.fill(FAR)

    def cut_run(member: int, start: int, stop: int) -> None:
        cut(f32, pairs, cover, tiles, *scratch[member], room[start], start, stop)

    return tiles if tables.share_files(cut_run, clock) else None


def all_tiles(tables: Tables, pairs: ByFile, clock: Clock) -> Tiles | None:
    (cover := tables.blocks()).fill(FAR)
    return cut_tiles(tables, pairs, cover, clock)


@kernel
def _share(
    f32: Float32Tables,
    pairs: ByFile,
    cover: np.ndarray,
    tiles: Tiles,
    targets: Vectors,
    radius: np.ndarray,
    at: int,
    start: int,
    stop: int,
) -> None:
    """With dense demand all files have the same blocks, so a cache's own vectors are its tiles."""
    for j in range(start, stop):
        first, span = f32.start[j], tiles.span[f32.start[j] : f32.start[j + 1]]
        caches = pairs.cache[pairs.start[j] : pairs.start[j + 1]]
        for g in range(len(span)):
            base, is_wanted = load(f32.base, g, 0), load(f32.weight, first + g, 0)
            reach = if_less(splat(0), is_wanted, lesser(load(cover, first + g, 0), base), splat(0))
            store(radius, g, 0, reach)
            store(cover, first + g, 0, base)
            span[g, 1] = 0
        for k in caches:
            for t in range(targets.start[k], targets.start[k + 1]):
                g, link = targets.column[t] // LANES, load(targets.links, t, 0)
                is_near = less_bits(link, load(radius, g, 0)) != 0
                span[g, 1] += is_near
                link += splat(FAR * np.float32(is_near))
                store(cover, first + g, 0, lesser(load(cover, first + g, 0), link))
        for g in range(len(span)):
            span[g, 0], span[g, 1], at = at, at, at + span[g, 1]
        for n in range(len(caches)):
            for t in range(targets.start[caches[n]], targets.start[caches[n] + 1]):
                g = targets.column[t] // LANES
                if less_bits(load(targets.links, t, 0), load(radius, g, 0)):
                    tiles.pair[span[g, 1]], tiles.row[span[g, 1]] = n, t
                    span[g, 1] += 1


@kernel
def _gather(
    f32: Float32Tables,
    pairs: ByFile,
    cover: np.ndarray,
    tiles: Tiles,
    place: np.ndarray,
    away: np.ndarray,
    at: int,
    start: int,
    stop: int,
) -> None:
    """Each request goes through its sources: first to find the tiles, and then to fill them.

    `place[k]` is k's pair, and its latest tile.
    """
    begin, column, nearest, table = f32.sources
    for j in range(start, stop):
        caches = pairs.cache[pairs.start[j] : pairs.start[j + 1]]
        for n in range(len(caches)):
            away[0, caches[n]], place[caches[n], 0] = 0, n
        for block in range(f32.start[j], f32.start[j + 1]):
            first = at
            for is_filling in (False, True):
                for lane in range(LANES):
                    i, limit = f32.user[block, lane], f32.base[block, lane]
                    limit = limit if is_filling else min(limit, cover[block, lane])
                    for t in range(begin[i], begin[i + (len(caches) > 0)]):
                        if nearest[t] >= limit:
                            break
                        bits = less_bits(load(table, t, 0) + load(away, 0, column[t]), splat(limit))
                        while bits:
                            n, bits = trailing_zeros(bits), bits & bits - 1
                            k = column[t] + n
                            if place[k, 1] >= first:
                                tiles.links[place[k, 1], lane] = table[t, n]
                            elif is_filling:
                                limit = min(limit, table[t, n])
                            else:
                                store(tiles.links, at, 0, splat(FAR))
                                tiles.pair[at], tiles.row[at], place[k, 1] = place[k, 0], at, at
                                at += 1
                    if is_filling:
                        cover[block, lane] = limit
            tiles.span[block, 0], tiles.span[block, 1] = first, at
        for k in caches:
            away[0, k] = FAR
