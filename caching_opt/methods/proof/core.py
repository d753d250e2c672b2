"""The core: every placement that could be within a margin of the priced bound."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.engine.placements import pairs_in
from caching_opt.engine.tables import Tables
from caching_opt.methods.bounds.certificate import Bound, rounding
from caching_opt.methods.bounds.prices import Prices
from caching_opt.methods.master import Master
from caching_opt.methods.milp.model import Model, build_model
from caching_opt.methods.proof.holder_sets import File, list_sets
from caching_opt.runtime.clock import Clock

# For one file: sets listed, and arithmetic spent (about 0.1 s).
FILE_EFFORT = 10_000, 2 * 10**7


class Sets(NamedTuple):
    """Holder sets, as changes to a placement."""

    change: sparse.csr_array  # [set, k]: +1 where a holder is added, and −1 where one is dropped.
    file: np.ndarray
    cost: np.ndarray  # The change in η.

    def joined(self, other: "Sets") -> "Sets":
        """Both, without repeats. Sets of one file with the very same cost count as one."""
        file, cost = np.append(self.file, other.file), np.append(self.cost, other.cost)
        _, kept = np.unique(file + 1j * cost, return_index=True)
        change = sparse.vstack([self.change, other.change], format="csr")
        return Sets(change, file, cost)._only(kept)

    def without(self, free: np.ndarray) -> "Sets":
        """Those whose file has no `free` pair."""
        return self._only(np.flatnonzero(~np.isin(self.file, np.flatnonzero(free.any(axis=1)))))

    def _only(self, kept: np.ndarray) -> "Sets":
        return Sets(self.change[kept], self.file[kept], self.cost[kept])


@dataclass(frozen=True)
class Core:
    """Every placement outside it has a delay above `bound` + `margin`.

    It holds the placement `held`, [j, k], and what the listed `sets` make of it. Files with too
    many sets to list keep their `free` pairs as variables of the min-source model. Caches need not
    be full here, and copies that serve nobody do not count.
    """

    prices: Prices
    bound: float
    margin: float
    held: np.ndarray
    sets: Sets
    free: np.ndarray
    size: int  # The number of variables, at most.
    score: np.ndarray  # Of each free pair.

    @property
    def reach(self) -> float:
        """The most that solving it can prove."""
        return self.bound + self.margin

    def master(self, tables: Tables) -> Master:
        """Its rooms are what `held` leaves of each cache, and then of each budget that can bind.

        A file may stay as it is, or take a listed set. A free pair is held or not on its own.
        """
        (size, room, budget, _), listed = tables.limits, self.sets
        file, cache = np.nonzero(self.free)
        sign, numbers = np.where(self.held[file, cache], -1, 1), np.arange(len(file))
        flips = sparse.csr_array((sign, (numbers, cache)), (len(file), tables.caches))
        change = sparse.vstack([listed.change, flips], format="coo")
        group, file = np.append(listed.file, tables.files + numbers), np.append(listed.file, file)
        cost = np.append(listed.cost, -sign * self.score) / size[file]
        is_new = tables.is_new(file[change.row], change.col)
        charged = sparse.csr_array((change.data * is_new, change.coords), change.shape)
        sets = sparse.hstack([change, charged[:, budget < room]], "csr", float)
        sets.resize(len(cost) + 1, sets.shape[1])
        _, first, group = np.unique(group, return_index=True, return_inverse=True)
        order = np.argsort(np.append(np.arange(len(first)), group), kind="stable")
        column = np.append(np.full(len(first), len(cost)), np.arange(len(cost)))[order]
        start = np.append(0, np.cumsum(np.bincount(group) + 1))
        j, k = np.nonzero(self.held)
        used, spent = (np.bincount(k, size[j] * w, tables.caches) for w in (1, tables.is_new(j, k)))
        rooms = np.append(room - used, (budget - spent)[budget < room])
        return Master(
            sets, start, column, np.append(cost, 0)[column], 1.0 * size[file[first]], rooms
        )

    def model(self, tables: Tables) -> Model:
        """The MILP. Its binaries are the listed sets, then the free pairs."""
        instance = tables.instance
        rest = build_model(
            instance, *(tables.outward(np.flatnonzero(a)) for a in (self.held, self.free))
        )
        change, count = self.sets.change.tocoo(), len(self.sets.file)
        is_new = tables.is_new(self.sets.file[change.row], change.col)
        charged = is_new & (tables.limits.budget < tables.limits.room)[change.col]
        user = tables.order[change.col]
        rows = np.append(user, instance.n_users + user[charged])
        columns = np.append(change.row, change.row[charged])
        sizes = change.data * tables.limits.size[self.sets.file[change.row]]
        entries = np.append(sizes, sizes[charged]).astype(float)
        counts = sparse.coo_array((entries, (rows, columns)), shape=(len(rest.lower), count))
        files, row = np.unique(self.sets.file, return_inverse=True)
        one_each = sparse.coo_array((np.ones(count), (row, np.arange(count))), (len(files), count))
        matrix = sparse.block_array([[counts, rest.matrix], [one_each, None]], format="csr")
        matrix.sort_indices()
        lower = np.where(np.arange(len(rest.lower)) < instance.n_users, -np.inf, rest.lower)
        return replace(
            rest,
            cost=np.append(self.sets.cost, rest.cost),
            matrix=matrix,
            lower=np.append(lower, np.full(len(files), -np.inf)),
            upper=np.append(rest.upper, np.ones(len(files))),
            binaries=count + rest.binaries,
            start=np.append(np.zeros(count), rest.start),
        )

    def placement(self, tables: Tables, chosen: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """The placement that the model's binaries stand for, filled up from `spare`."""
        held, count, change = self.held.copy(), len(self.sets.file), self.sets.change.tocoo()
        taken = chosen[change.row]
        held[self.sets.file[change.row[taken]], change.col[taken]] = change.data[taken] > 0
        user, file = pairs_in(tables.outward(np.flatnonzero(self.free)))
        held[file, np.argsort(tables.order)[user]] = chosen[count:]
        pairs = np.flatnonzero(held)
        # Joined again, so that a solver's breach of a limit stays to be seen.
        return np.union1d(pairs, tables.fill_caches(pairs, 0 * pairs, spare))


class _Open(NamedTuple):
    """A file with undecided `holders`. `free` is for when its sets are too many to list."""

    holders: np.ndarray
    fixed: np.ndarray
    price: np.ndarray
    fixed_price: float
    known: float
    free: np.ndarray
    score: np.ndarray


def find_core(
    tables: Tables,
    bound: Bound,
    prices: Prices,
    held: np.ndarray,
    margin: float,
    max_size: int,
    clock: Clock,
    effort: tuple[int, int] = (0, 0),
) -> Core | None:
    """Solve every file at these prices, each with at most so much `effort` on listing its sets.

    `None` if the core is too large or the clock runs out.
    """
    f64, users, costs = tables.f64, tables.caches, tables.file_costs(held)
    is_wanted = tables.sums_by_file(f64.weight)[:, None] > 0
    held = tables.marks(held) & is_wanted
    least, everyone = np.empty(len(held)), np.arange(users)
    opened: dict[int, _Open] = {}
    error = np.empty(len(held))
    for start, score in bound.score_tables(tables):
        if clock.expired():
            return None
        part, file = slice(start, start + len(score)), start + np.arange(len(score))[:, None]
        price, paid = prices.of_pairs(tables, file, everyone), bound.paid[part]
        allowed = tables.limits.fits(file, everyone, tables.is_new(file, everyone))
        slack = np.where(allowed & is_wanted[part], price - score, np.inf)
        lowest = paid + np.minimum(slack, 0).sum(axis=1)
        known = costs[part] + price.sum(axis=1, where=held[part])
        terms = (np.abs(price) + score).sum(axis=1, where=held[part] | (slack < 0))
        error[part] = rounding(tables, paid + costs[part] + terms)
        # Going against a pair's slack raises the file's cost above `lowest` by that much.
        undecided = np.abs(slack) <= (known - lowest + margin + error[part])[:, None]
        is_open = undecided.any(axis=1)
        least[part] = np.where(is_open, lowest, known)
        is_free = (np.abs(slack) <= (margin + error[part])[:, None]) | (held[part] != (slack < 0))
        for n in np.flatnonzero(is_open).tolist():
            holders, loose = np.flatnonzero(undecided[n]), np.flatnonzero(is_free[n])
            fixed = np.flatnonzero(held[start + n] & ~undecided[n])
            dues = price[n, holders], price[n, fixed].sum()
            opened[start + n] = _Open(holders, fixed, *dues, known[n], loose, score[n, loose])

    free, sizes = np.zeros_like(held), [0] * tables.team.size
    listed: dict[int, tuple[np.ndarray, ...]] = {}

    def solve_file(j: int) -> int:
        holders, fixed, price, fixed_price, known, free_users, _ = opened[j]
        lanes = f64.start[j] + np.flatnonzero(f64.weight[f64.start[j] : f64.start[j + 1]])
        rows = f64.user[lanes % len(f64.user)]
        link = tables.links_between(holders, rows)
        file = File(f64.weight[lanes], link, link.T.copy(), price)
        delay = np.vstack([f64.base[rows], tables.links_between(fixed, rows)]).min(axis=0)
        v = np.minimum(bound.v[lanes], delay)
        found = list_sets(file, v, delay, known - fixed_price, margin + error[j], effort)
        if found is None:
            free[j, free_users] = True
            links = tables.links_between(free_users, rows)
            return len(free_users) + int(np.count_nonzero(links < f64.base[rows]))
        sets, cost = found
        least[j] = (cost + sets @ file.price).min() + fixed_price
        change = sets.view(np.int8) - held[j, holders]
        differs = change.any(axis=1)
        change = change[differs]
        listed[j] = (
            change[change != 0],
            holders[change.nonzero()[1]],
            np.count_nonzero(change, axis=1),
            np.full(len(change), j),
            cost[differs] - costs[j],
        )
        return len(change)

    def solve_files(member: int, start: int, _: int) -> None:
        if sum(sizes) <= max_size:
            sizes[member] += solve_file(open_files[start])

    open_files = list(opened)
    if not tables.team.share(len(open_files), 1, solve_files, clock) or sum(sizes) > max_size:
        return None
    nothing = (np.zeros(0, np.int8),) * 5
    parts = zip(nothing, *(listed[j] for j in sorted(listed)), strict=True)
    entries, holders, lengths, file, cost = map(np.concatenate, parts)
    starts = np.append(0, np.cumsum(lengths))
    change = sparse.csr_array((entries, holders, starts), shape=(len(file), users))
    priced = float((least - error).sum() - prices.of_all_places(tables))
    score = np.concatenate([[], *(one.score for j, one in opened.items() if j not in listed)])
    return Core(prices, priced, margin, held, Sets(change, file, cost), free, sum(sizes), score)
