import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import caching_opt as co
from tests.online.plain import run

checker = pytest.importorskip("gymnasium.utils.env_checker", reason="the extra `rl` is missing")
CELL = co.generate(3, 8, 6, update_budget=3, file_sizes=(1, 3))
STREAMS = [co.generate_stream(CELL, "drift", cycles=9, move=0.1, warm_up=n, seed=n) for n in (0, 2)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("streams", [STREAMS[0], STREAMS])
def test_gymnasiums_own_check(streams):
    checker.check_env(co.environment(streams))


@pytest.mark.parametrize("stream", STREAMS)
def test_an_agent_scores_as_a_policy_what_it_scored_in_training(stream):
    def agent(seen):
        return (
            seen["saving"].T @ seen["recent"] / seen["size"] + 0.1 * seen["held"] - seen["last"] / 9
        )

    env, steps, is_over = co.environment(stream), [], False
    seen, _ = env.reset(seed=0)
    while not is_over:
        seen, reward, _, is_over, info = env.step(agent(seen))
        steps.append([info["total_delay"] / info["requests"], info["fetches"]])
        assert 0 <= reward <= 1
    table = run(stream, env.policy(agent)).cycles
    assert np.allclose(steps, table[["realised_delay", "replaced"]]) and table.replaced.sum() > 5


def test_the_example_trains_an_agent_that_beats_lru(cli, capfd):
    runpy.run_path(
        str(Path(__file__).parents[2] / "examples/train_an_agent.py"), run_name="__main__"
    )
    assert "Agent is best." in capfd.readouterr().out


def test_a_pickled_environment_goes_on_as_the_original_does():
    original = co.environment(STREAMS)
    original.reset(seed=1)
    action = np.random.default_rng(0).uniform(-1, 1, (3, 8))
    original.step(action)
    copy = pickle.loads(pickle.dumps(original))
    assert copy.step(-action)[1:] == original.step(-action)[1:]
