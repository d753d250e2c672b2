"""Heuristics in .m files, on Octave."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import sparse
from scipy.io import loadmat

import caching_opt as co
from caching_opt.solving.isolated import solve_isolated
from caching_opt.solving.limits import Limits
from caching_opt.solving.recipe import read_recipe
from caching_opt.solving.runner import Runner
from tests.support import TWO_USERS, irregular, optimum_by_enumeration, sized

OCTAVE = shutil.which("octave-cli")
EXAMPLES = Path(__file__).parents[2] / "examples"
PAIR = co.Instance(**TWO_USERS)
needs_octave = pytest.mark.skipif(not OCTAVE, reason="Octave is not installed")


@pytest.fixture(autouse=True)
def _on_octave(monkeypatch, tmp_path):
    monkeypatch.setenv("CACHING_OPT_MATLAB", "octave-cli")
    monkeypatch.chdir(tmp_path)


def write(body, path="place.m", inputs="instance"):
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"function held = {path.stem}({inputs})\n{body}\nend\n", encoding="utf-8")
    return str(path)


def has_ended(pid):
    try:
        process = psutil.Process(pid)
        while process.status() != psutil.STATUS_ZOMBIE and not psutil.wait_procs([process], 0.1)[0]:
            if process.cpu_times().user > 20:
                return False
    except psutil.NoSuchProcess:
        pass
    return True


def test_without_an_engine(cli, monkeypatch):
    co.save(PAIR, "x.json")
    monkeypatch.setenv("PATH", "")
    assert '"octave-cli", which is not' in cli("solve", "x.json", "-m", write(""), status=2).err
    monkeypatch.delenv("CACHING_OPT_MATLAB")
    assert "needs MATLAB or Octave" in cli("solve", "x.json", "-m", "place.m", status=2).err


@needs_octave
def test_the_struct_holds_the_instance():
    """Octave saves what it got, and the delays follow from the definition."""
    method = write("save('-v7', 'got.mat', '-struct', 'instance'); held = {[]; []; []; []};")

    for instance in (irregular(3, 4, 5, "whole", budgets=True), sized(1, 4, 5)):
        co.solve(instance, method)
        got, caches = loadmat("got.mat"), np.flatnonzero(instance.cache_size)
        names = ["demand", "delay", "weights", "service_delay", "is_new", "cache_size"]
        names += ["file_size"] if instance.previous is None else ["previous", "slots", "max_new"]
        for name in names:
            assert np.array_equal(got[name].squeeze(), getattr(instance, name)), name
        base, served = instance.base_delay[:, None], instance.service_delay[:, caches]
        assert got["caches"].ravel().tolist() == (caches + 1).tolist()
        assert np.array_equal(got["saving"].toarray(), base - served)
        assert np.array_equal(np.minimum(got["links"], base), served)


@needs_octave
def test_answers_and_errors():
    for answer in ("{1, 3}", "int8([1; 3])", "[1 0 0; 0 0 1]", "sparse([1 2], [1 3], true)"):
        assert co.solve(PAIR, write(f"held = {answer};")).total_delay == 70
    write("\nheld = instance.demand(9, 9);", "private/helper.m")
    write("held = (1 + ;", "broken.m")
    for body, words in [
        ("held = {0, 2};", "malformed answer: placement{1}: no file 0"),
        ("held = {1, []};", "infeasible answer: row 2 holds 0 files"),
        ("held = @sin;", "must be a logical matrix, or a cell array"),
        ("held = {1, @sin};", "placement{2} must be a vector of file numbers"),
        ("keyboard;", "place.m, line 2: keyboard cannot be used"),
        ("x = 1;", "'held' undefined"),
        ("held = helper(instance);", "In place.m, line 2:\nprivate/helper.m, line 3: "),
        ("held = broken(instance);", "broken.m, line 2: syntax error"),
        ("error('né 100%%');", "place.m, line 2: né 100%"),
        ("exit(3);", "Octave exited (status 3)"),
    ]:
        result = co.solve(PAIR, write(body))
        assert result.status == "failed" and words in result.message
    Path("script.m").write_text("x = 1;")
    for method, words in [
        ("broken.m", "broken.m, line 2: syntax error"),
        ("script.m", "this is a script"),
        ("place.m[rate=1]", 'unknown option "rate"'),
        ("absent.m", "absent.m: no such file"),
    ]:
        with pytest.raises(co.InputError, match=words):
            co.solve(PAIR, method)


@needs_octave
def test_runs_share_an_engine_and_nothing_else(capfd):
    folder = 'it\'s "é" a=b [1] $x'
    write("persistent n; n(end + 1) = 1; held = numel(n);", f"{folder}/count.m")
    body = """global g; g(end + 1) = 1; held = {1, 3};
    printf('%d %d %d %s %g|%.9f', getpid(), count(0), numel(g), lambda, time_limit, rand());
    rand('seed', 1); cd('..');"""
    method = write(body, f"{folder}/place.m", "instance, time_limit, ...\n lambda, unused")
    printed = []
    for seed in (1, 2, 1):
        result = co.solve(PAIR, f"Mine={method}[lambda=');é]", seed=seed)
        assert (result.method, result.total_delay) == ("Mine", 70)
        printed.append(capfd.readouterr().err.rpartition("\n")[2].split("|"))
    assert printed[0][0].endswith(" 1 1 ');é Inf") and printed[0][0] == printed[1][0]
    assert printed[0] == printed[2] != printed[1]


@needs_octave
def test_a_wide_instance_is_sparse():
    demand = sparse.coo_array(([5.0, 1], ([0, 20_000], [6, 49_999])), shape=(20_001, 50_000))
    links = sparse.coo_array(([0.0, 2], ([0, 20_000], [0, 1])))
    instance = co.network(demand, links, 10, 1, [[0], [1]], 1)
    body = """assert(issparse(instance.demand) && islogical(instance.previous));
    [~, held] = max(instance.saving' * instance.demand, [], 2);"""
    assert co.solve(instance, write(body)).total_delay == 2
    assert "too wide for delay" in co.solve(instance, write("held = instance.delay;")).message


@needs_octave
def test_octave_reads_and_writes_our_files():
    instance = co.Instance(**TWO_USERS, previous=[[2], []], update_budget=1, users=["é中", "b"])
    co.save(instance, "x.mat")
    check = "assert(s.previous(1, 3) && isequal(s.users{1}, 'é中') && isfloat(s.cache_size));"
    body = f"s = load('x.mat'); {check} save('-v7', 'y.mat', '-struct', 's'); held = {{1, 3}};"
    assert co.solve(PAIR, write(body)).message is None
    assert (co.load("y.mat").digest, co.load("y.mat").users) == (instance.digest, instance.users)


@needs_octave
def test_the_runner_holds_the_engine_to_its_limits():
    write("held = {1, 3};", "away/helper.m")
    body = """printf('%d', getpid()); held = helper(0);
    while seed == 1, end
    if seed == 2, x = ones(1e4, 5e3); pause(30); end"""
    recipe = read_recipe(write(body, "away/place.m", "instance, seed"))
    shutil.rmtree("away")  # As on a cluster.
    with Runner() as runner:
        runs = [
            solve_isolated(runner, recipe, PAIR, limits, seed)
            for seed, limits in [(0, Limits(60)), (1, Limits(0.01)), (2, Limits(60, 45 * 10**7))]
        ]
    assert runs[0].result.total_delay == 70
    assert "time limit" in runs[1].result.message and "memory limit" in runs[2].result.message
    first, second, third = (int(run.finished.output) for run in runs)
    assert first == second != third and has_ended(first) and has_ended(third)


@needs_octave
def test_the_engine_ends_with_a_command_that_is_killed():
    write("printf('%d\\n', getpid()); while true, end")
    code = f"import caching_opt as co; co.solve(co.Instance(**{TWO_USERS}), 'place.m')"
    environment = os.environ | {"TMPDIR": str(Path.cwd())}
    with subprocess.Popen([sys.executable, "-c", code], stderr=-1, env=environment) as command:
        engine = int(command.stderr.readline())
        command.kill()
    assert has_ended(engine)


@needs_octave
def test_the_hash_covers_the_helpers_that_it_names():
    def hashed():
        return read_recipe("place.m").source_hash

    write("held = helper(0);"), write("held = 1;", "helper.m")
    before = hashed()
    write("held = 2;", "other.m"), write("% A remark.\nheld = 1;", "helper.m")
    assert hashed() == before
    write("held = 2;", "helper.m")
    assert hashed() != before


@needs_octave
def test_bench_repeats_only_what_draws(cli):
    co.save(PAIR, "x.mat")
    methods = {"Drawn": write("held = randi(3, 2, 1);"), "Turns": f"{EXAMPLES}/take_turns.m"}
    runs = co.bench("x.mat", methods, seeds=2, reference_time=0.1).runs
    assert runs.groupby("method").seed.count().to_dict() == {"Drawn": 2, "Turns": 1}
    assert (runs.status == "feasible").all()
    assert runs[runs.method == "Turns"].mean_delay.item() == pytest.approx(
        optimum_by_enumeration(PAIR)
    )


@needs_octave
def test_the_users_start_up_file_is_run_and_may_change_folder(tmp_path):
    write("held = {1, 3};", "tools/helper.m")
    write("held = helper(0);", "work/place.m")
    Path(".octaverc").write_text(f"addpath('{tmp_path / 'tools'}'); cd('/');")
    code = "import caching_opt as co\n"
    code += f"print(co.solve(co.Instance(**{TWO_USERS}), 'work/place.m').total_delay)"
    environment = os.environ | {"HOME": str(tmp_path)}
    assert float(subprocess.check_output([sys.executable, "-c", code], env=environment)) == 70


@needs_octave
def test_a_draw_is_seen_whatever_its_name():
    method = write("held = {1, 2 + (feval(['ra' 'nd']) > 0.5)};")
    assert co.bench(PAIR, method).runs.seed.tolist() == [0, 1, 2]
