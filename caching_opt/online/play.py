"""The one engine: a policy of any kind, from the first cycle of a stream to the last."""

import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caching_opt.online.holdings import History
from caching_opt.online.playback import Playback
from caching_opt.online.policies.planner import NO_GAP, Planner
from caching_opt.online.reacting import OwnReactor, Reactor
from caching_opt.online.serving import NO_MOVES, TOTALS
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import CachingOptError, InfeasibleError, InputError, MethodError
from caching_opt.problem.requests import Requests
from caching_opt.runtime.clock import Stopwatch
from caching_opt.solving.journal import NO_ANSWER
from caching_opt.solving.limits import time_limited
from caching_opt.solving.lookup import Method

# Requests are met in batches, so that memory stays flat and Ctrl-C is heard.
_BATCH = 2**14
_PACKAGE = str(Path(__file__).parents[1])


class Played(NamedTuple):
    """For each cycle: the playback's totals, the seconds in `place`, and a planner's plan."""

    totals: np.ndarray
    seconds: np.ndarray
    plans: list[dict[str, Any]]


def play(
    stream: Stream,
    method: Method,
    seed: int,
    time_limit: float | None = None,
    after_cycle: Callable[[Playback], None] | None = None,
    history: History | None = None,
) -> Played:
    """Under the runner, `time_limit` holds for each call, and for each batch of requests.

    A policy that only reacts may pass several cycles between two calls of `after_cycle`.
    """
    playback = Playback(stream, after_cycle, history)
    seconds, firsts = np.full(len(stream.cycles), math.nan), stream.firsts
    run, has_begun = _Run(playback, method, time_limit), False
    try:
        run.start(seed)
        has_begun = True
        if run.only_reacts and time_limit is None:
            for first, stop in _stretches(stream):
                playback.go_to(playback.cycle_of(first))
                run.meet(first, stop)
            playback.go_to(len(seconds))
        for n in range(playback.cycle, len(seconds)):
            seconds[n] = run.place()
            run.meet(firsts[n], firsts[n + 1])
            playback.end()
    except CachingOptError as error:
        when = f"cycle {playback.cycle + 1}" if has_begun else "before cycle 1"
        raise type(error)(f"{when}: {error}") from error.__cause__
    plans = run.policy.plans if isinstance(run.policy, Planner) else []
    return Played(playback.totals, seconds, plans)


def cycle_columns(stream: Stream, played: Played, optimum: bool) -> dict[str, Any]:
    """The table of a simulation. One value stands for a whole column."""
    requests = np.diff(stream.firsts)
    means = played.totals[:, :4] / np.where(requests, requests, np.nan)[:, None]
    planned = played.plans[0] if played.plans else ()
    return {
        "cycle": np.arange(len(requests)) + 1,
        "begin": stream.edges[:-1],
        "length": [cycle.length for cycle in stream.cycles],
        "predicted_delay": np.nan,
        "requests": requests,
        **dict(zip(("realised_delay", *TOTALS[1:4]), means.T, strict=True)),
        **dict(zip(TOTALS[4:], played.totals[:, 4:].T.astype(int), strict=True)),
        **_cost_column(stream, played.totals),
        "seconds": played.seconds,
        **(NO_GAP if optimum else {}),
        "fell_back": False,
    } | {key: [plan[key] for plan in played.plans] for key in planned}


def _cost_column(stream: Stream, totals: np.ndarray) -> dict[str, np.ndarray]:
    """If fetches have a cost: each cycle's delays and prefetches' cost, for each of its requests.

    A cycle with no request hands its cost on to the next that has one, or else back to the last.
    So the column's mean over all requests is that of the run.
    """
    if stream.fetch_cost is None:
        return {}
    requests = np.diff(stream.firsts)
    busy, means = np.flatnonzero(requests), np.full(len(requests), np.nan)
    if len(busy):
        prefetches = totals[:, TOTALS.index("prefetches")]
        costs = totals[:, TOTALS.index("delay")] + stream.fetch_cost * prefetches
        means[busy] = np.add.reduceat(costs, np.append(0, busy[:-1] + 1)) / requests[busy]
    return {"mean_cost": means}


def _stretches(stream: Stream) -> Iterator[tuple[int, int]]:
    """The requests, cut only where the delays change or a budget begins or ends."""
    cuts = [
        first
        for first, (a, b) in zip(stream.firsts[1:], pairwise(stream.cycles), strict=False)
        if a.delay is not b.delay or a.update_budget is not None or b.update_budget is not None
    ]
    return pairwise(dict.fromkeys([stream.firsts[0], *cuts, stream.firsts[-1]]))


class _Run:
    def __init__(self, playback: Playback, method: Method, time_limit: float | None) -> None:
        self._playback, self._method, self._limit = playback, method, time_limit
        self._requests, self._watch = playback.stream.requests, Stopwatch()
        self._batch = max(_BATCH, playback.stream.n_users)
        self._scratch = np.empty(self._batch), np.empty(self._batch, np.int32)
        self.policy: Any = None

    def start(self, seed: int) -> None:
        """Make the policy, and let it learn from the requests before the first cycle."""
        playback, method = self._playback, self._method
        network = playback.network()
        offered = {"network": network, "seed": seed}
        asked = method.parameters.keys() - getattr(method.function, "keywords", {})
        arguments = {key: offered[key] for key in offered if key in asked}
        self.policy = policy = self._call(lambda: method.function(**arguments | method.options))
        self._place, self._observe = (
            getattr(policy, "place", None),
            getattr(policy, "observe", None),
        )
        self._reactor = policy if isinstance(policy, Reactor) else None
        if getattr(policy, "request", None):
            self._reactor = OwnReactor(policy.request, playback)
        self.only_reacts = not (self._place or self._observe)
        if past := playback.stream.firsts[0]:
            playback.begin(within_budget=isinstance(self._reactor, OwnReactor))
            self.meet(0, past)
            # What the past left in the caches is fetched in the first cycle, as a planner's is.
            playback.end_warm_up()
        if self._reactor:
            try:
                playback.hold(*self._reactor.trimmed(playback.budget_left))
            except InfeasibleError as error:
                raise self._refused(error) from None

    def place(self) -> float:
        if not self._place:
            return math.nan
        network, started = self._playback.network(), self._watch.seconds()
        placement = self._call(self._place, network)
        seconds = self._watch.seconds() - started
        if getattr(placement, "placement", placement) is None:
            cause = getattr(placement, "message", None) or NO_ANSWER.replace("the method", "place")
            raise MethodError(f"{self._method.label} failed: {cause}")
        try:
            moves = self._playback.place(placement)
        except CachingOptError as error:
            raise self._refused(error) from None
        if isinstance(self._reactor, OwnReactor):
            self._reactor.follow(moves)
        return seconds

    def meet(self, first: int, stop: int) -> None:
        requests, at = self._requests, first
        delay, source = self._scratch
        if self._observe:
            delay, source = np.empty(stop - first), np.empty(stop - first, np.int32)
        while at < stop:
            count, moves = min(self._batch, stop - at), NO_MOVES
            self._playback.go_to(self._playback.cycle_of(at))
            if self._reactor:
                batch = requests.user[at : at + count], requests.file[at : at + count]
                count, moves = self._call(self._reactor.react, self._playback, *batch)
            into = slice(at - first, at - first + count) if self._observe else slice(count)
            try:
                self._playback.serve(at, delay[into], source[into], moves)
            except InfeasibleError as error:
                raise self._refused(error) from None
            at += count
        if self._observe:
            self._call(self._observe, served(self._playback.stream, first, delay, source))

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if isinstance(self.policy, Planner):  # It holds its method to the limit, and reports on it.
            return function(*arguments)
        try:
            with nullcontext() if self._limit is None else time_limited(self._limit):
                return function(*arguments)
        except (Exception, SystemExit) as error:
            if self._method.built_in and isinstance(error, InputError):
                raise
            kind = InfeasibleError if isinstance(error, InfeasibleError) else MethodError
            raise kind(f"{self._method.label} failed: {_traceback(error)}") from error

    def _refused(self, error: CachingOptError) -> CachingOptError:
        if isinstance(error, InfeasibleError):
            return InfeasibleError(f"{self._method.label} made an infeasible move: {error}")
        return MethodError(f"{self._method.label} gave a malformed answer: {error}")


def served(stream: Stream, first: int, delay: np.ndarray, source: np.ndarray) -> Requests:
    """Copies, for through a view a policy could reach the requests to come."""
    requests, part = stream.requests, slice(first, first + len(delay))
    time, user, file = (each[part].copy() for each in (requests.time, requests.user, requests.file))
    seen = requests._with(time=time, user=user, file=file, delay=delay, source=source)
    vars(seen)["files"] = stream._shown_files
    return seen


def _traceback(error: BaseException) -> str:
    """From the user's first frame on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_PACKAGE):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).strip()
