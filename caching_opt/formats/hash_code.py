"""Google's Hash Code 2017, "Streaming Videos": its inputs, its submissions and its score.

The endpoints come first, as users with no cache. The caches follow, as users with no demand.
"""

import math
import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from caching_opt.problem.errors import InfeasibleError, InputError, located
from caching_opt.problem.fields import check_size, show
from caching_opt.problem.instance import Instance

FAMILY = "Hash Code 2017"
_HEADER = "the numbers of videos, endpoints, request lines and caches, and a cache's capacity"
_WHOLE = re.compile(r"[0-9]{1,15}")


class _Lines:
    """The lines that are not blank, as whole numbers."""

    def __init__(self, text: str) -> None:
        self.number = 0
        self._lines: Iterator[tuple[int, list[str]]] = (
            (number, words)
            for number, line in enumerate(text.split("\n"), start=1)
            if (words := line.split())
        )

    def take(self, count: int | None, what: str) -> list[int]:
        self.number, words = next(self._lines, (self.number, []))
        if not words:
            raise InputError(f"the file ends after line {self.number}, without {what}.")
        for word in words:
            if not _WHOLE.fullmatch(word):
                cause = "has over 15 digits" if word.isdecimal() else "is not 0, 1, 2, ..."
                raise self.error(f"{show(word)} {cause}; this line should have {what}")
        if count not in (None, len(words)):
            raise self.error(f"it has {len(words):,} number(s), but needs {count:,}: {what}")
        return list(map(int, words))

    def check(self, kind: str, number: int, count: int) -> None:
        if number >= count:
            raise self.error(f"there is no {kind} {number}; they are numbered 0 to {count - 1}")

    def finish(self, promised: str) -> None:
        for number, _ in self._lines:
            raise InputError(
                f"line {number}: the file goes on after the {promised} that it promises."
            )

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}.")


def is_input(text: str) -> bool:
    """Facility-location files start with two numbers, or have all theirs on long lines."""
    first = text.lstrip().partition("\n")[0].split()
    return len(first) == 5 and all(map(_WHOLE.fullmatch, first[:2]))


def parse_input(text: str, name: str) -> Instance:
    lines = _Lines(text)
    videos, endpoints, requests, caches, capacity = lines.take(5, _HEADER)
    if not (videos and endpoints and requests):
        raise lines.error("there must be at least one video, endpoint and request line")
    with located(f"line {lines.number}"):
        check_size(users := endpoints + caches, videos)
    sizes = lines.take(videos, "a size for each video")
    if 0 in sizes:
        raise lines.error(f"video {sizes.index(0)} has size 0; sizes must be 1 or more")

    delay = np.full((users, users), np.inf)
    np.fill_diagonal(delay, 0)
    for i, row in enumerate(delay[:endpoints]):
        row[i], links = lines.take(2, f"the latency and the number of caches of endpoint {i}")
        what = f"a cache of endpoint {i} and its latency"
        for _ in range(links):
            cache, latency = lines.take(2, what)
            lines.check("cache", cache, caches)
            row[endpoints + cache] = min(row[endpoints + cache], latency)

    demand = np.zeros((users, videos))
    what = f"a video, an endpoint and a count, as each of the {requests:,} request lines"
    for _ in range(requests):
        video, endpoint, count = lines.take(3, what)
        lines.check("video", video, videos)
        lines.check("endpoint", endpoint, endpoints)
        demand[endpoint, video] += count
    lines.finish(f"{requests:,} request lines")
    labels = [f"endpoint {i}" for i in range(endpoints)] + [f"cache {c}" for c in range(caches)]
    return Instance(
        demand,
        delay,
        np.repeat([0, capacity], [endpoints, caches]),
        name=name,
        users=tuple(labels),
        meta={"family": FAMILY, "endpoints": endpoints},
        file_size=np.array(sizes),
    )


def endpoints_of(instance: Instance) -> int | None:
    """How many there are, if the instance was read from a Hash Code input and is still one."""
    meta = instance.meta or {}
    count = meta.get("endpoints")
    if meta.get("family") != FAMILY or type(count) is not int or not 0 < count <= instance.n_users:
        return None
    return None if instance.cache_size[:count].any() or instance.demand[count:].any() else count


def submission_text(placement: np.ndarray, endpoints: int) -> str:
    used = [(c, np.flatnonzero(row)) for c, row in enumerate(placement[endpoints:]) if row.any()]
    lines = [str(len(used)), *(" ".join(map(str, [cache, *videos])) for cache, videos in used)]
    return "\n".join(lines) + "\n"


def parse_submission(text: str, instance: Instance, endpoints: int) -> np.ndarray:
    lines, held = _Lines(text), np.zeros(instance.demand.shape, bool)
    (count,), seen = lines.take(1, "the number of caches described"), dict[int, int]()
    for _ in range(count):
        cache, *videos = lines.take(None, f"the number and the videos of each of {count:,} caches")
        lines.check("cache", cache, instance.n_users - endpoints)
        if seen.setdefault(cache, lines.number) != lines.number:
            raise lines.error(f"cache {cache} was already described on line {seen[cache]}")
        row, capacity = held[endpoints + cache], instance.cache_size[endpoints + cache]
        for video in videos:
            lines.check("video", video, instance.n_files)
            if row[video]:
                raise lines.error(f"video {video} is repeated")
            row[video] = True
        if instance.file_size is not None and (used := instance.file_size[row].sum()) > capacity:
            raise InfeasibleError(
                f"line {lines.number}: the videos of cache {cache} take up {used:,}, but its "
                f"capacity is {capacity:,}."
            )
    lines.finish(f"{count:,} cache(s)")
    return held


def scores(instance: Instance, placement: np.ndarray, bound: float | None) -> dict[str, int]:
    """The contest's `score`, and the `score_bound` that a lower bound on η puts on any score.

    Empty for any other instance. The sums are in Python's integers, so the floor is exact.
    """
    if endpoints_of(instance) is None:
        return {}
    requests = uncached = total = 0
    for i, row in enumerate(instance.demand):
        videos, base = np.flatnonzero(row), instance.base_delay[i]
        links = np.where(placement[:, videos], instance.delay[i, :, None], base)
        counts, delays = row[videos].tolist(), links.min(axis=0, initial=base).tolist()
        asked = sum(map(_exactly, counts))
        requests, uncached = requests + asked, uncached + asked * _exactly(base)
        total += sum(_exactly(n) * _exactly(d) for n, d in zip(counts, delays, strict=True))
    found = {"score": 1000 * (uncached - total) // requests}
    if bound is not None:
        # The bound is a float, and may have been rounded up by its last bits.
        least = min(Fraction(bound * (1 - 1e-14)) * requests, Fraction(total))
        found["score_bound"] = math.floor(1000 * (uncached - least) / requests)
    return found


def _exactly(value: float) -> int:
    return int(value) if value.is_integer() else Fraction(value)  # type: ignore[return-value]
