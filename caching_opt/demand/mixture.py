"""A forecast that tunes itself: a mixture of simple ones, weighted by how well they foretold.

    demand[i, j] = P(user i asks) × P(it wants file j)

Each factor mixes counts that fade at several speeds. For the file, those are the user's own,
everyone's, and everyone's among the files that the user has not had yet. Everyone's are also
followed by a filter that expects sudden jumps.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.problem.requests import Requests

_HALF_LIVES = np.array([0.5, 2, 8, 32, 128, np.inf])  # In cycles.
_KEEP = 0.5 ** (1 / _HALF_LIVES)
# The weights are fitted to the latest requests: so many, or the later half of all.
_WINDOW = 3000
_STEPS, _LEAST_WEIGHT = 5, 1e-4
# A user's own counts are worth this many requests less than they seem.
_DOUBT = 1.0
# The chance in a cycle that a file's popularity jumps.
_HAZARDS, _LEVELS = np.array([0.002, 0.015, 0.1]), 32
# Each of those filters heeds a request about as much as the counts with this half-life do.
_LIKE_SPEEDS = [3, 2, 1]


class _Weights:
    """Those that make the latest requests likeliest, kept up by expectation-maximisation."""

    def __init__(self, parts: int) -> None:
        self.weights, self._chances, self._seen = np.full(parts, 1 / parts), np.empty((0, parts)), 0

    def learn(self, chances: np.ndarray) -> None:
        """`chances[n, part]` is what each part had given to request n before it came."""
        self._seen += len(chances)
        window = max(min(_WINDOW, self._seen // 2), len(chances))
        self._chances = np.concatenate([self._chances, chances])[-window:]
        for _ in range(_STEPS):
            self.weights *= (
                (1 / (self._chances @ self.weights)) @ self._chances / len(self._chances)
            )
            self.weights = np.maximum(self.weights, _LEAST_WEIGHT)
        self.weights /= self.weights.sum()


class _Jumps:
    """Everyone's shares of the files, if each share stays as it is until it jumps to another.

    Fading counts lag behind a jump, or else are noisy between jumps. This is the Bayesian filter
    on a grid of shares, for each of the _HAZARDS. A jump lands where the other files are.
    """

    def __init__(self, files: int) -> None:
        self._levels = np.geomspace(0.01 / files, 1, _LEVELS)
        self._belief = np.full((len(_HAZARDS), files, _LEVELS), 1 / _LEVELS)

    def observe(self, counts: np.ndarray) -> None:
        fit = np.outer(counts, np.log(self._levels)) - counts.sum() * self._levels
        belief = self._belief * np.exp(fit - fit.max(axis=1, keepdims=True))
        belief /= belief.sum(axis=2, keepdims=True)
        landing = belief.mean(axis=1, keepdims=True) + _LEAST_WEIGHT
        self._belief = belief + _HAZARDS[:, None, None] * (landing - belief)

    def shares(self) -> np.ndarray:
        return self._belief @ self._levels


class Outlook(NamedTuple):
    """The chances for the next request, and how a request would change those of its file."""

    demand: np.ndarray  # [j, i]
    if_fresh: np.ndarray  # [j, i]: the part of that which ends with i's first request for j.
    by_anyone: np.ndarray  # [i]: what anyone's request adds to i's chance.
    by_oneself: np.ndarray  # [i]: what i's own request adds to that.


class MixtureForecast:
    def __init__(self, users: int, files: int) -> None:
        speeds = len(_KEEP)
        self._own = np.zeros((speeds, users, files))
        self._by_user, self._by_file = np.zeros((speeds, users)), np.zeros((speeds, files))
        self._who, self._what = (
            _Weights(speeds + 1),
            _Weights(speeds + 2 * (speeds + len(_HAZARDS)) + 1),
        )
        self._jumps = _Jumps(files)

    @property
    def is_blank(self) -> bool:
        return not self._by_user[-1].any()

    def observe(self, requests: Requests) -> None:
        """One cycle's requests. One with none lets nothing fade, for nothing would replace it."""
        if not len(requests):
            return
        if not self.is_blank:
            sample = slice(None, None, -(-len(requests) // _WINDOW))
            user, file = requests.user[sample], requests.file[sample]
            popular, own, trust, fresh = self._tastes()
            seen = self._own[-1, user, file] > 0
            parts = [
                own[:, user] * self._own[:, user, file]
                + (1 - trust[:, user]) * popular[: len(own), file],
                popular[:, file],
                fresh[:, user] * popular[:, file] * ~seen,
                np.full((1, len(user)), 1 / popular.shape[1]),
            ]
            self._what.learn(np.concatenate(parts).T)
            self._who.learn(self._activities()[:, user].T)
        counts = requests.counts()
        self._jumps.observe(counts.sum(axis=0))
        for faded, new in (
            (self._own, counts),
            (self._by_user, counts.sum(axis=1)),
            (self._by_file, counts.sum(axis=0)),
        ):
            faded *= _KEEP.reshape(-1, *[1] * new.ndim)
            faded += new

    def outlook(self) -> Outlook:
        if self.is_blank:  # Requests are simply counted.
            users, files = self._own.shape[1:]
            demand, if_fresh = np.zeros((2, files, users))
            return Outlook(demand, if_fresh, np.full(users, 1 / users), np.ones(users))
        popular, own, trust, fresh = self._tastes()
        of_own, of_all, of_fresh = np.split(
            self._what.weights[:-1, None], [len(own), len(own) + len(popular)]
        )
        taste = np.einsum("si,sij->ij", of_own * own, self._own)
        pooled = np.broadcast_to(of_all, fresh.shape).copy()
        pooled[: len(own)] += of_own * (1 - trust)
        if_fresh = (of_fresh * fresh).T @ popular * (self._own[-1] == 0)
        taste += pooled.T @ popular + if_fresh + self._what.weights[-1] / popular.shape[1]
        totals = self._by_file.sum(axis=1)[[*range(len(own)), *_LIKE_SPEEDS]]
        activity = self._who.weights @ self._activities()
        # The factor of a user who has had nearly every file is huge, and holds for none of those.
        step = 1 / totals @ (pooled + of_fresh * np.minimum(fresh, 2))
        return Outlook(
            np.multiply(taste.T, activity, order="C"),
            np.multiply(if_fresh.T, activity, order="C"),
            activity * step,
            activity * (of_own * own).sum(axis=0),
        )

    def _tastes(self) -> tuple[np.ndarray, ...]:
        """For each speed: everyone's shares of the files; and for each user, the factor from its
        counts to shares, the sum of those, and the factor that spreads a 1 over its fresh files.
        """
        popular = np.vstack([self._by_file, self._jumps.shares()])
        popular /= popular.sum(axis=1, keepdims=True)
        own = 1 / (self._by_user + _DOUBT)
        unseen = popular @ (self._own[-1] == 0).T
        return popular, own, own * self._by_user, 1 / np.maximum(unseen, 1e-9)

    def _activities(self) -> np.ndarray:
        shares = self._by_user / self._by_user.sum(axis=1, keepdims=True)
        return np.vstack([shares, np.full(shares.shape[1], 1 / shares.shape[1])])
