"""Train an agent in the Gymnasium environment, then score it as a policy on unseen streams.

The agent is linear in four features, and the cross-entropy method fits its weights. For a model of
your own library, `agent` would be `lambda seen: model.predict(seen, deterministic=True)[0]`.
"""

from functools import partial

import numpy as np

import caching_opt as co


def agent(weights, seen):
    """Scores for each (cache, file): what it would save, less what others hold already."""
    near = seen["saving"].T
    wanted = near @ (weights[0] * seen["recent"] + weights[1] * seen["all"])
    others = near @ seen["held"] - near.diagonal()[:, None] * seen["held"]
    return np.tanh(np.abs(wanted) * np.exp(weights[2] * seen["held"] - weights[3] * others))


def episode(env, act, seed):
    (seen, _), total, is_over = env.reset(seed=seed), 0.0, False
    while not is_over:
        seen, reward, _, is_over, _ = env.step(act(seen))
        total += reward
    return total


def streams(seeds):
    cell = co.generate(users=6, files=30, cache_size=3, popularity="identical")
    return [co.generate_stream(cell, "drift", cycles=100, seed=s, name=f"drift-{s}") for s in seeds]


env, rng = co.environment(streams(range(10))), np.random.default_rng(0)
mean, spread = np.array([1.0, 0, 0, 0]), np.ones(4)
for generation in range(5):
    tried = rng.normal(mean, spread, (12, 4))
    rewards = [episode(env, partial(agent, weights), generation) for weights in tried]
    best = tried[np.argsort(rewards)[-4:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05

trained = env.policy(partial(agent, mean))
print(co.bench(streams(range(100, 108)), {"Agent": trained, "LRU": "lru"}, output="results/agent"))
