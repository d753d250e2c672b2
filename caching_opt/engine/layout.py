"""From an instance's requests, links and limits to the tables of the kernels."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from caching_opt.engine.blocks import FAR, Float32Tables, Float64Tables, Vectors
from caching_opt.engine.tables import Tables
from caching_opt.engine.user_order import near_order
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.sparsity import count_requests, is_sparse, nonzeros
from caching_opt.runtime.simd import LANES, padded
from caching_opt.runtime.threads import Team, thread_count

# Relative to the starting placement's delay. Keeps float32 products finite and normal.
_LONGEST, _LIGHTEST = 1e15, 1e-20
# Below this many terms in a pass, a second thread costs more than it saves.
_TERMS_PER_THREAD = 2_000_000


def lay_out(instance: Instance, start: np.ndarray, threads: int | None) -> Tables:
    """`start` is an N × M placement that sets the scale."""
    (users, files), limits = start.shape, limits_of(instance)
    order = near_order(instance, limits.room > 0)
    own = order[: (caches := max(int(np.count_nonzero(limits.room)), 1))]
    limits = limits._replace(room=limits.room[own], budget=limits.budget[own])
    is_dense = not is_sparse(instance)
    lanes, user, weight = (_dense_lanes if is_dense else _sparse_lanes)(instance, order)
    links, base = _links(instance, order, own), np.append(instance.base_delay[order], [0] * LANES)
    lists = links.indptr.astype(np.int64), links.indices.astype(np.uint32), links.data
    f64 = Float64Tables(lanes, is_dense, user, weight, base, *lists)
    team = Team(min(thread_count(threads), max(len(weight) * caches // _TERMS_PER_THREAD, 1)))
    tables = Tables(instance, users, caches, files, order, f64, limits, team)

    held, total = tables.inward(start), limits.room.sum(dtype=float)
    fitting = limits.size[limits.size <= limits.room.max()]
    places = max(len(held), round(total / fitting.mean()) if len(fitting) else 0)
    unit = float(tables.file_costs(held).sum()) or 1.0
    requests = users * files if is_dense else count_requests(instance)
    f32 = Float32Tables(
        start=lanes // LANES,
        is_dense=is_dense,
        user=user.reshape(-1, LANES),
        base=_in_blocks(base[user], 1 / unit),
        weight=_in_blocks(weight, requests),
        sources=_vectors(links.T.tocsr(), 1 / unit),
    )
    return replace(
        tables,
        f32=f32,
        targets=_vectors(links, 1 / unit) if is_dense else None,
        old=None if instance.previous is None else tables.inward(instance.previous),
        places=places,
        size_unit=float(total / places) if places else 1.0,
        delay_unit=unit,
        cost_unit=unit / requests,
    )


def _links(instance: Instance, order: np.ndarray, own: np.ndarray) -> sparse.csr_array:
    """[k, i], in the new numbers, and with a column for each spare lane's user."""
    links, number = instance.links[order], np.full(instance.n_users, len(own))
    number[own] = np.arange(len(own))
    # A cache that can hold nothing is no source. Its links go to a last row, which is cut off.
    entries = links.data, number[instance.caches].astype(np.int32)[links.indices], links.indptr
    turned = sparse.csc_array(entries, (len(own) + 1, len(order))).tocsr()
    turned.resize(len(own), len(order) + LANES)
    return turned


def _scaled(values: np.ndarray, scale: float, out: np.ndarray) -> np.ndarray:
    np.minimum(values * scale, _LONGEST, out=out, casting="same_kind")
    out[out < _LIGHTEST] = 0
    return out


def _in_blocks(values: np.ndarray, scale: float) -> np.ndarray:
    blocks = padded(len(values) // LANES, LANES, zeroed=False)
    _scaled(values, scale, blocks.ravel())
    return blocks


def _vectors(table: sparse.csr_array, scale: float) -> Vectors:
    values = _scaled(table.data, scale, np.empty(table.nnz, np.float32))
    column, is_first = table.indices & -LANES, np.ones(table.nnz + 1, bool)
    np.not_equal(column[1:], column[:-1], out=is_first[1:-1])
    is_first[table.indptr] = True
    edges = np.flatnonzero(is_first)
    start, nearest = np.searchsorted(edges, table.indptr), np.minimum.reduceat(values, edges[:-1])
    row = np.arange(table.shape[0]).repeat(np.diff(start))
    order = np.argsort(row << 32 | nearest.view(np.int32), kind="stable")
    place, links = np.empty_like(order), padded(len(order), LANES, zeroed=False)
    place[order] = LANES * np.arange(len(order))
    links.fill(FAR)
    links.ravel()[place.repeat(np.diff(edges)) + (table.indices - column)] = values
    columns = column[edges[order]].astype(np.uint32)
    return Vectors(start.astype(np.uint32), columns, nearest[order], links)


def _dense_lanes(instance: Instance, order: np.ndarray) -> tuple[np.ndarray, ...]:
    demand = instance.demand
    (users, files), total = demand.shape, demand.sum()
    width = -(-users // LANES) * LANES
    weight = np.zeros((files, width))
    for first in range(0, users, 64):  # Transposing in strips stays in the cache.
        strip = order[first : first + 64]
        weight[:, first : first + len(strip)] = (demand[strip] / total).T
    return width * np.arange(files + 1), np.arange(width, dtype=np.uint32), weight.ravel()


def _sparse_lanes(instance: Instance, order: np.ndarray) -> tuple[np.ndarray, ...]:
    wanted, number = nonzeros(instance), np.argsort(order)
    start = np.append(0, np.cumsum(-(-np.diff(wanted.start) // LANES) * LANES))
    lane = np.arange(len(wanted.user)) + (start - wanted.start)[wanted.file]
    ranked = np.argsort(wanted.file * instance.n_users + number[wanted.user])
    user = np.tile(np.arange(len(order), len(order) + LANES, dtype=np.uint32), start[-1] // LANES)
    weight = np.zeros(start[-1])
    user[lane], weight[lane] = number[wanted.user][ranked], wanted.weight[ranked]
    return start, user, weight
