"""Hash Code 2017 from its rules alone: a scorer, and inputs of its shape."""

import random
from pathlib import Path


def contest_score(problem, submission):
    numbers = map(int, problem.split())
    videos, endpoints, requests, caches, capacity = (next(numbers) for _ in range(5))
    size = [next(numbers) for _ in range(videos)]
    (described,), *lines = [list(map(int, line.split())) for line in submission.splitlines()]
    stored = {cache: set(held) for cache, *held in lines}
    assert described == len(lines) == len(stored) and set(stored) <= set(range(caches))
    assert all(sum(size[video] for video in held) <= capacity for _, *held in lines)

    network = []
    for _ in range(endpoints):
        centre, links = next(numbers), next(numbers)
        network.append((centre, [(next(numbers), next(numbers)) for _ in range(links)]))
    saved = asked = 0
    for _ in range(requests):
        video, (centre, links), count = next(numbers), network[next(numbers)], next(numbers)
        near = [latency for cache, latency in links if video in stored.get(cache, ())]
        saved, asked = saved + count * (centre - min([centre, *near])), asked + count
    return 1000 * saved // asked


def contest_input(seed, videos, endpoints, requests, caches, capacity, links=None, largest=100):
    draw = random.Random(seed)
    lines = [[videos, endpoints, requests, caches, capacity]]
    lines.append([draw.randint(1, largest) for _ in range(videos)])
    for _ in range(endpoints):
        near = draw.sample(range(caches), draw.randint(*links or (0, caches)))
        lines.append([draw.randint(300, 1500), len(near)])
        lines += [[cache, draw.randint(1, 250)] for cache in near]
    for _ in range(requests):
        video = int(videos * draw.random() ** 2)
        lines.append([video, draw.randrange(endpoints), draw.randint(1, 10_000)])
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def published_bound(name):
    """From the table in the docs."""
    page = (Path(__file__).parents[2] / "docs/hash-code.md").read_text(encoding="utf-8")
    (row,) = (line for line in page.splitlines() if line.startswith(f"| {name} |"))
    return int(row.split("|")[4].strip(" *").replace(",", ""))
