"""How near the hot kernels are to the machine's limits, and what a second thread gives."""

import copy

import numpy as np
import pytest

import caching_opt as co
from caching_opt.engine.layout import lay_out
from caching_opt.engine.pace import in_steps
from caching_opt.engine.tiles import cut_tiles
from caching_opt.methods.bounds.relaxation import ITERATIONS, Relaxation
from caching_opt.methods.search.annealing import HOT, anneal
from caching_opt.methods.search.moves import cheapest_moves
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, greater, load, padded, splat, store
from caching_opt.runtime.threads import Team


@kernel
def score_in_first_cache(link, passes):
    """The score's three operations on six short rows, whose sums fit AVX2's registers."""
    w, level, zero = splat(link[0, 0]), splat(link[0, 1]), splat(0)
    a = b = c = d = e = f = zero
    for _ in range(passes):
        for i in range(0, link.shape[1], LANES):
            a += w * greater(level - load(link, 0, i), zero)
            b += w * greater(level - load(link, 1, i), zero)
            c += w * greater(level - load(link, 2, i), zero)
            d += w * greater(level - load(link, 3, i), zero)
            e += w * greater(level - load(link, 4, i), zero)
            f += w * greater(level - load(link, 5, i), zero)
    store(link, 0, 0, a + b + c + d + e + f)


@pytest.fixture
def one_and_two(timed):
    """The best times of `run(threads)`, taken in turns so that noise meets both alike."""

    def measure(run, rounds):
        times = [[timed(lambda n=n: run(n))[0] for n in (1, 2)] for _ in range(rounds)]
        return np.min(times, axis=0)

    return measure


def test_machine_limits(timed, one_and_two, figure):
    teams, passes, shape = {n: Team(n) for n in (1, 2)}, 200_000, (6, 512)
    one, two = one_and_two(
        lambda n: teams[n].run(lambda _: score_in_first_cache(padded(*shape), passes // n)), 30
    )
    figure(f"{np.prod(shape) * passes / one / 1e9:.1f} G terms/s; two threads {one / two:.2f}×")
    source, target = np.ones((2, 2**24))
    seconds, _ = timed(lambda: np.copyto(target, source), repeats=5)
    figure(f"{2 * source.nbytes / seconds / 1e9:.0f} GB/s copied on one thread")


@pytest.mark.parametrize("size", [(100, 1000, 30), (1000, 100, 5), (1000, 10_000, 50)], ids=str)
def test_kernels(size, sized, one_and_two, figure):
    instance = co.generate(*sized(size, (5, 10, 2)), seed=1)
    start = co.solve(instance, "greedy").placement
    teams = [lay_out(instance, start, threads) for threads in (1, 2)]
    held = teams[0].inward(start)
    relaxation = Relaxation(teams[1], held, Clock())
    for _ in range(10):
        relaxation.run_epoch(16)
    current, rng = relaxation.current, np.random.default_rng(0)
    pairs = teams[0].by_file(relaxation.active)
    tiles = cut_tiles(teams[0], pairs, 1.1 * current.v, Clock())
    in_tiles = LANES * int((tiles.span[:, 1] - tiles.span[:, 0]).sum())
    sources, levels = teams[0].f32.sources, teams[0].rows(current.v)
    reach = LANES * sum(
        int(np.searchsorted(near, levels[:, i]).sum())
        for i, near in enumerate(np.split(sources.nearest, sources.start[1 : instance.n_users]))
    )
    everyone = range(instance.n_users)
    kernels = {
        "scores": (lambda: relaxation._scored(current.v), reach),
        # A tile's part in the v step takes twice the operations of a score term.
        "epoch": (lambda: copy.copy(relaxation).run_epoch(ITERATIONS), 3 * ITERATIONS * in_tiles),
        "moves": (lambda: cheapest_moves(relaxation.tables, held, everyone, Clock()), 0),
        "annealing": (lambda: anneal(relaxation, held, HOT, in_steps(20, Clock()), rng), 0),
    }
    for name, (run, terms) in kernels.items():

        def on_threads(threads, run=run):
            relaxation.tables = teams[threads - 1]
            run()

        one, two = one_and_two(on_threads, max(2, min(10**6 // instance.demand.size, 10)))
        rate = f", {terms / one / 1e9:.1f} G terms/s" * bool(terms)
        figure(f"{name}: {1000 * one:.1f} ms{rate}; two threads {one / two:.2f}×")


@pytest.mark.parametrize("size", [(100, 1000, 30), (300, 3000, 30)], ids=str)
def test_whole_method_on_two_threads(size, sized, one_and_two, figure):
    instance = co.generate(*sized(size, (5, 10, 2)), seed=1)
    one, two = one_and_two(lambda n: co.solve(instance, "lagrangian", gap=1e-5, threads=n), 8)
    figure(f"{one:.2f} s on one thread; two threads {one / two:.2f}×")
