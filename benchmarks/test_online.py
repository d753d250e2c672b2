"""The policies' delays and speed, and what the engine adds to a policy of your own."""

import json
import tomllib
from collections import OrderedDict
from functools import partial
from pathlib import Path
from time import process_time
from timeit import timeit

import numpy as np
import pytest

import caching_opt as co
from caching_opt.harness.streams import built_stream

KINDS = {
    "own rankings": ("independent", "stationary", 60),
    "own, drifting": ("independent", "drift", 60),
    "one ranking": ("identical", "stationary", 60),
    "one, drifting": ("identical", "drift", 60),
    "shots": ("identical", "shots", 200),
}
FIXED = [
    "oga",
    "ftl[method=greedy]",
    "ftl[method=greedy,keep=0.98]",
    "ftl[method=greedy,keep=0.97,pooling=0.8]",
    "ftl[method=greedy,keep=0.85,pooling=1]",
]
IN_LIBCACHESIM = {
    "lru": "LRU",
    "fifo": "FIFO",
    "lfu": "LFU",
    "arc": "ARC",
    "s3-fifo": "S3FIFO",
    "sieve": "Sieve",
}
SHARING = ["lce", "lcd", "probcache", "multi-lru", "lazy-lru", "qlru-delta"]
REACTIVE = [*IN_LIBCACHESIM, "random", "perfect-lfu", *SHARING]
LOGS = {
    "nasa": ("nasa_http/access_aug95.log", "users = 100\nfiles = 500\ncycle_length = '1m'"),
    "movies": ("movietweetings/ratings.dat", "users = 200\nfiles = 1000\ncycle_length = '1d'"),
}


def run(stream, policy, forecast=None, **options):
    setting = stream.requests, stream.cycles, stream.cache_size
    return co.simulate(*setting, forecast, policy, **options)


def test_adaptive_against_the_best_fixed_setting(sized, figure):
    """The best is picked anew for each stream, with hindsight."""
    excess = []
    for kind, (popularity, traffic, files) in KINDS.items():
        ratios, fetches = [], []
        for seed in range(100, sized(110, 101)):
            cell = co.generate(10, files, 4, popularity=popularity, seed=seed)
            stream = co.generate_stream(cell, traffic, cycles=sized(500, 5), seed=seed)
            ours, best = (
                run(stream, "adaptive"),
                min((run(stream, p) for p in FIXED), key=lambda r: r.mean()),
            )
            ratios.append(ours.mean() / best.mean() - 1)
            fetches.append(ours.cycles.replaced.sum() / best.cycles.replaced.sum())
        excess += ratios
        figure(
            f"{kind}: {np.mean(ratios):+.2%}, at worst {max(ratios):+.2%}; "
            f"{np.mean(fetches):.2f} of its fetches"
        )
    figure(f"all: {np.mean(excess):+.2%} (the targets are +1% on each kind, and below 0 on all)")


@pytest.mark.parametrize("log", LOGS)
def test_policies_on_a_log(log, outside, sized, figure, tmp_path):
    block = "log = '{}/data/{}'\n{}".format(outside.as_posix(), *LOGS[log]) + sized(
        "", "\ncycles = 3"
    )
    (tmp_path / "log.toml").write_text(f"[[stream]]\n{block}\ncache_size = 10\n")
    policies = sized(["adaptive", *FIXED, "ftl", "ftpl", *REACTIVE], ["lru"])
    outcome = co.bench(tmp_path / "log.toml", policies, output=tmp_path, time_limit=600)
    figure(
        f"{outcome.runs.stream_requests[0]} requests; "
        f"reference {outcome.runs.reference[0]:.4g}, proven: {outcome.runs.proven[0]}"
    )
    for method, own in outcome.runs.groupby("method", sort=False):
        rate = (own.fetches / own.stream_requests).mean()
        figure(
            f"{method}: delay {own.mean_delay.mean():.4g}, gap {own.gap.mean():+.1%}, "
            f"{rate:.3g} fetches a request, {own.seconds.mean():.2g} s"
        )


def at_the_price_of_a_miss(streams, rivals):
    """`adaptive` against the best rival, by the mean cost over the streams."""
    costs, prefetches = {policy: [] for policy in ("adaptive", *rivals)}, []
    for stream in streams:
        miss = np.mean([cycle.delay.diagonal() for cycle in stream.cycles])
        for policy, own in costs.items():
            ran = run(stream, policy, fetch_cost=miss)
            own.append(ran.mean("mean_cost"))
            if policy == "adaptive":
                prefetches.append(ran.cycles.prefetches.sum() / ran.cycles.requests.sum())
    ours, best = np.mean(costs.pop("adaptive")), min(costs, key=lambda key: np.mean(costs[key]))
    theirs = np.mean(costs[best])
    return (
        f"{ours:.2f} with {np.mean(prefetches):.2g} prefetches a request; {best} {theirs:.2f}; "
        f"{ours / theirs - 1:+.1%} (the target is +2%)"
    )


def test_adaptive_with_a_fetch_cost_on_the_suite(sized, figure):
    suite = tomllib.loads((Path(__file__).parents[1] / "instances/online.toml").read_text())
    for block in suite["stream"][: sized(8, 1)]:
        name, _, block["seed"] = (block.pop(key) for key in ("name", "family", "first_seed"))
        block |= sized({}, {"cycles": 3})
        streams = [built_stream(block, name, draw) for draw in range(sized(3, 1))]
        figure(f"{name}: {at_the_price_of_a_miss(streams, [*REACTIVE, 'oga', 'ftl', 'ftpl'])}")


@pytest.mark.parametrize("log", LOGS)
def test_adaptive_with_a_fetch_cost_on_a_log(log, outside, sized, figure):
    """The policies that plan are left out: they fetch several files for each request here."""
    path, arguments = LOGS[log]
    block = tomllib.loads(arguments) | sized({}, {"cycles": 3})
    block |= {"log": str(outside / "data" / path), "cache_size": 10, "seed": 0}
    figure(at_the_price_of_a_miss([built_stream(block, log, 0)], REACTIVE))


def test_adaptive_with_four_times_the_users(sized, figure):
    seconds = []
    for users in (10, *sized((100, 400), (2, 8))):  # The first loads the kernels.
        cell = co.generate(users, 1000, 10)
        stream = co.generate_stream(cell, cycles=sized(20, 2), requests=100)
        seconds.append(timeit(partial(run, stream, "adaptive"), timer=process_time, number=1))
    figure(f"{seconds[1]:.1f} and {seconds[2]:.1f} s: {seconds[2] / max(seconds[1], 1e-9):.1f}×")


@pytest.mark.parametrize("policy", REACTIVE)
def test_requests_a_second_on_25_caches(policy, sized, timed, figure):
    cell = co.generate(25, 1000, 30)
    stream = co.generate_stream(cell, cycles=sized(1000, 2), requests=sized(2000, 10))
    seconds, _ = timed(partial(run, stream, policy), sized(4, 1))
    figure(f"{len(stream.requests) / seconds / 1e6:.1f} million (the target is 1)")


def ordered_dict_misses(files, room):
    cache, misses = OrderedDict(), 0
    for file in files:
        if file in cache:
            cache.move_to_end(file)
        else:
            cache[file], misses = None, misses + 1
            if len(cache) > room:
                cache.popitem(last=False)
    return misses


@pytest.fixture(params=[(1000, 40), (100_000, 10_000)], ids=str)
def one_cache(request, sized):
    cell = co.generate(1, *request.param)
    return co.generate_stream(cell, cycles=10, requests=sized(300_000, 20)), request.param[1]


def test_one_lru_beside_an_ordered_dict(one_cache, sized, timed, figure):
    stream, room = one_cache
    wanted, repeats = stream.requests.file, sized(4, 1)
    ours, ran = timed(partial(run, stream, "lru"), repeats)
    plain, misses = timed(partial(ordered_dict_misses, wanted.tolist(), room), repeats)
    assert ran.cycles.replaced.sum() == misses
    figure(
        f"{len(wanted) / ours / 1e6:.1f} million requests a second; "
        f"{plain / ours:.1f}× an OrderedDict"
    )


@pytest.mark.parametrize("policy", IN_LIBCACHESIM)
def test_one_cache_beside_libcachesim(policy, one_cache, sized, figure, tmp_path):
    libcachesim = pytest.importorskip("libcachesim")
    stream, room = one_cache
    wanted, kind = stream.requests.file, getattr(libcachesim, IN_LIBCACHESIM[policy])
    # Its quickest way: a binary trace, which it reads and replays in C.
    trace = np.zeros(
        len(wanted), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")]
    )
    trace["id"], trace["size"], trace["next"] = wanted + 1, 1, -1
    trace.tofile(path := tmp_path / "trace.oracleGeneral.bin")

    def theirs():
        reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
        return kind(room, hashpower=16).process_trace(reader)[0]

    ours = partial(run, stream, policy)
    assert theirs() * len(wanted) == pytest.approx(ours().cycles.replaced.sum(), abs=0.1)
    # In turns, for the machine's speed drifts.
    seconds = partial(timeit, timer=process_time, number=1)
    ratio = np.median([seconds(theirs) / max(seconds(ours), 1e-9) for _ in range(sized(9, 1))])
    figure(f"{ratio:.2f}× libCacheSim's process_trace (the target is 1)")


class Idle:
    def request(self, user, file, caches):
        pass


class Fifo:
    def request(self, user, file, caches):
        caches.add(user, file)
        if caches.free(user) < 0:
            caches.drop(user, next(iter(caches[user])))


@pytest.mark.parametrize("policy", [Idle, Fifo])
def test_the_cost_of_a_request(policy, sized, timed, figure):
    stream = co.generate_stream(co.generate(25, 100, 10), cycles=sized(1000, 2), requests=200)
    seconds, _ = timed(partial(run, stream, policy), sized(4, 1))
    figure(f"{1e6 * seconds / len(stream.requests):.2f} µs, with its own time (the target is 5)")


@pytest.mark.parametrize("policy", ["lru", Fifo])
def test_the_same_requests_among_more_files_or_cycles(policy, sized, timed, figure):
    count = sized(100_000, 100)
    for files, cycles in ((100, 100), (count, 100), (100, count)):
        cell = co.generate(25, files, 10)
        stream = co.generate_stream(cell, cycles=cycles, requests=count // cycles)
        seconds, _ = timed(partial(run, stream, policy), sized(4, 1))
        figure(f"{files:,} files, {cycles:,} cycles: {1e3 * seconds:.0f} ms")


@pytest.mark.parametrize("answer", ["booleans", "lists", "method"])
def test_the_cost_of_a_cycle(answer, sized, timed, figure):
    """All caches change in every cycle. A method's cycle also builds and evaluates an instance."""
    cell, count = co.generate(25, 100, 10), sized(2000, 2)
    stream = co.generate_stream(cell, cycles=count)
    answers = [co.solve(cell, "probabilistic", seed=seed).placement for seed in range(2)]
    if answer == "lists":
        answers = [[np.flatnonzero(row).tolist() for row in held] for held in answers]

    class Policy:
        def place(self, network):
            return answers[network.cycle % 2]

        def observe(self, requests):
            pass

    policy = (
        (lambda instance: answers[0], lambda *_: cell.demand) if answer == "method" else [Policy]
    )
    seconds, _ = timed(partial(run, stream, *policy), sized(4, 1))
    figure(f"{1e6 * seconds / count:.0f} µs (the target is 200)")


GROWTH = """
import json, time, caching_opt as co
cell = co.generate(25, 100, 10)
for cycles in (2, {cycles}):
    stream = co.generate_stream(cell, "drift", cycles=cycles, requests=1000)
    started = time.perf_counter()
    co.simulate(stream.requests, stream.cycles, 10, None, "{policy}")
print(json.dumps(time.perf_counter() - started))
"""


@pytest.mark.parametrize("policy", ["lru", "adaptive"])
def test_ten_times_the_requests(policy, sized, fresh, figure):
    cycles = sized(1000, 1)
    (few, small), (many, large) = (
        fresh(GROWTH.format(cycles=n, policy=policy)) for n in (cycles, 10 * cycles)
    )
    each = (large - small) * 1e9 / (9000 * cycles)
    figure(
        f"{json.loads(many) / json.loads(few):.1f}× the time, "
        f"and {each:.0f} bytes more at the peak for each request"
    )
