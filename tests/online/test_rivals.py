"""Where to copy × what to evict, against libCacheSim, a plain replay and closed forms."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

import caching_opt as co
from caching_opt.online.view import NearCaches
from caching_opt.solving.lookup import find_method
from tests.online.plain import run, streams
from tests.online.plain_rivals import CACHES, replay

WHERE = ["lce", "lcd", "probcache"]
EVICT = [*CACHES, "random"]
THEIRS = {"fifo": "FIFO", "lru": "LRU", "lfu": "LFU", "arc": "ARC"}
THEIRS |= {"s3-fifo": "S3FIFO", "sieve": "Sieve"}


def one_cache(files, room, sizes=None):
    requests = co.Requests(np.arange(len(files)), np.zeros_like(files), files, (1, max(files) + 1))
    return co.Stream(requests, [co.Cycle(len(files), [[1]])], room, file_size=sizes)


def hits_of(stream, policy):
    hits = []

    class Watched(find_method(policy).function):
        def observe(self, requests):
            hits.extend(requests.source >= 0)

    run(stream, Watched)
    return hits


def line(rooms, users, files):
    """Each user reaches the caches from its own on, and pays 1 for each hop."""
    hops = np.arange(len(rooms)) - np.arange(len(rooms))[:, None]
    delay = np.where(hops > 0, hops, np.where(hops == 0, 9, np.inf))
    requests = co.Requests(np.arange(len(files)), users, files, (len(rooms), max(files) + 1))
    return co.Stream(requests, [co.Cycle(len(files), delay)], rooms)


@pytest.mark.parametrize(
    ("room", "largest"), [(1, 1), (7, 1), (20, 1), (67, 1), (2500, 1), (12, 15), (60, 5), (900, 80)]
)
@pytest.mark.parametrize("evict", THEIRS)
def test_one_cache_agrees_with_libcachesim_hit_for_hit(evict, room, largest):
    libcachesim = pytest.importorskip("libcachesim")
    if evict == "s3-fifo" and largest >= room // 10:
        pytest.skip("libCacheSim refuses a file that would fill the small queue")
    rng = np.random.default_rng(room)
    count, library = max(4000, 8 * room), 10 + 6 * room // largest
    # The favourites drift, so that ghosts of every kind are asked for.
    files = (library * (rng.random(count) ** 3 + np.arange(count) // 1000 / 7)).astype(
        int
    ) % library
    sizes = rng.integers(1, largest + 1, files.max() + 1)
    cache, request = getattr(libcachesim, THEIRS[evict])(room, hashpower=12), libcachesim.Request()
    hits = []
    for file in files.tolist():
        request.obj_id, request.obj_size = file, sizes[file]
        hits.append(cache.get(request))
    assert any(hits) and hits_of(one_cache(files, room, sizes), evict) == hits


def test_s3_fifo_takes_files_that_would_fill_its_small_queue():
    assert hits_of(one_cache([0, 1, 0, 1], 4, [1, 3]), "s3-fifo") == [False, False, True, True]


@pytest.mark.parametrize("evict", CACHES)
@pytest.mark.parametrize("where", ["alone", *WHERE])
@settings(max_examples=20)
@given(streams(files=20, room=12))
def test_every_pair_moves_as_in_a_plain_replay(where, evict, stream):
    ours = run(stream, evict if where == "alone" else f"{where}[evict={evict}]")
    held = [[np.flatnonzero(row).tolist() for row in caches] for caches in ours.placements]
    assert list(zip(held, ours.cycles.replaced, strict=True)) == list(replay(stream, where, evict))


@pytest.mark.parametrize("evict", EVICT)
def test_on_one_cache_lce_and_lcd_are_their_eviction(evict):
    stream = one_cache(np.random.default_rng(0).integers(30, size=500), 10)
    policies = evict, f"lce[evict={evict}]", f"lcd[evict={evict}]"
    assert len({run(stream, policy).placements[0].tobytes() for policy in policies}) == 1


@pytest.mark.parametrize(("policy", "delays"), [("lce", [9, 0, 0, 0]), ("lcd", [9, 2, 1, 0])])
def test_a_file_comes_down_a_line(policy, delays):
    assert run(line([1, 1, 1], [0] * 4, [0] * 4), policy).mean() == np.mean(delays)


def test_probcache_copies_with_the_chances_of_its_formula():
    """No file is asked for twice or evicted, and each comes from the base station."""
    count = 20_000
    stream = line([count, 2 * count, 3 * count], [0] * count, range(count))
    shares = run(stream, "probcache").placements[0].mean(axis=1)
    expected = np.array([3 / 10, 6 / 20 * (2 / 3) ** 3, 6 / 30 / 3**3])
    assert (abs(shares - expected) < 3 * np.sqrt(expected / count)).all()


@pytest.mark.parametrize("evict", EVICT)
def test_memory_does_not_follow_caches_times_files(evict):
    caches, files, count = 2000, 10**5, 5000
    network = SimpleNamespace(
        n_users=caches, n_files=files, cache_size=np.full(caches, 2), file_size=None
    )
    rng = np.random.default_rng(0)
    near = ((np.arange(caches)[:, None] + np.arange(3)) % caches).astype(np.int32)
    reach = NearCaches(near, np.zeros(near.shape), np.full(caches, 3), np.ones(caches))
    playback = SimpleNamespace(reach=reach, budget_left=np.full(caches, count))
    user, file = rng.integers([caches, files], size=(count, 2)).T
    asked = co.Requests(range(count), user, file, (caches, files))
    kind = find_method("lce").function
    kind(network, 0, evict).react(playback, asked.user, asked.file)  # Compiling takes memory too.
    tracemalloc.start()
    policy, done = kind(network, 0, evict), 0
    while done < count:
        done += policy.react(playback, asked.user[done:], asked.file[done:])[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * caches * files


def test_a_bench_knows_which_pairs_draw():
    stream = one_cache(np.random.default_rng(0).integers(9, size=50), 3)
    runs = co.bench(stream, ["lce", "lce[evict=random]"], seeds=2).runs
    assert runs.method.value_counts().to_dict() == {"lce": 1, "lce[evict=random]": 2}


def test_an_unknown_eviction_is_bad_input():
    with pytest.raises(co.InputError, match='Did you mean "s3-fifo"'):
        run(one_cache([0], 1), "lcd[evict=s3fifo]")
