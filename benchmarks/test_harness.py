import pytest

from caching_opt.harness.bench import Settings, plan_benchmark, run_benchmark
from caching_opt.harness.results import folder_rows
from caching_opt.harness.store import Store
from caching_opt.harness.suite import Entry
from caching_opt.report.benchmark import publish
from caching_opt.solving.limits import Limits

MINE = "def place(instance):\n    return [[0, 1]] * instance.n_users\n"


def bench(folder, instances, methods):
    recipes = [
        {"users": 2 + n % 3, "files": 6, "cache_size": 2, "seed": n} for n in range(instances)
    ]
    entries = [Entry(f"i{n}", f"family {n % 4}", recipe) for n, recipe in enumerate(recipes)]
    settings = Settings(Limits(60), seeds=1, reference_time=None)
    return run_benchmark(
        plan_benchmark(entries, methods, {}, settings), Store(folder), lambda *_: 0
    )


@pytest.mark.parametrize("method", ["naive", "{}/mine.py:place"])
def test_overhead(method, tmp_path, sized, timed, figure):
    (tmp_path / "mine.py").write_text(MINE)
    seconds, runs = timed(lambda: bench(tmp_path, sized(1000, 3), [method.format(tmp_path)]))
    inside = sum(row["seconds"] for row in folder_rows(Store(tmp_path)))
    figure(f"{1000 * (seconds - inside) / runs:.1f} ms a run over {runs} runs, start-up included")


def test_report_grows_linearly(tmp_path, sized, timed, figure):
    for instances in sized([250, 1250, 2500], [3]):
        folder = tmp_path / str(instances)
        runs = bench(folder, instances, ["greedy", "naive", "probabilistic", "exhaustive"])
        seconds, _ = timed(lambda at=folder: publish(folder_rows(Store(at)), at), sized(2, 1))
        figure(f"{runs} runs: {seconds:.1f} s")
