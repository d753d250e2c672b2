"""A log as the traffic of a `[[stream]]` block: read, put on its network, and cut into cycles."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

from caching_opt.harness import keys
from caching_opt.harness.about import about
from caching_opt.importing.options import Reading
from caching_opt.importing.placing import placed
from caching_opt.importing.readers import read_log
from caching_opt.online.schedules import moving_delays
from caching_opt.online.stream import Cycle, Stream
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import number, whole_number
from caching_opt.problem.instance import Instance, delays_in
from caching_opt.problem.quantities import duration
from caching_opt.problem.requests import Requests
from caching_opt.radio.cell import cell_of
from caching_opt.simulation.delays import matching, network_of
from caching_opt.simulation.options import Study
from caching_opt.simulation.workload import cycle_count, with_drawn_sizes


def read(block: dict[str, Any]) -> Requests:
    reading = [key for key in ("users", "files", *keys.options_for("log")) if key in block]
    if not isinstance(log := block["log"], Requests):
        log = read_log(log, seed=block["seed"], **{key: block[key] for key in reading})
    elif idle := set(reading) - set(keys.options_for(keys.network_kind(block))):
        raise InputError(f'"{min(idle)}" is for a log in a file; give it to read_log.')
    elif not len(log):
        raise InputError("the log has no requests.")
    return with_drawn_sizes(log, block.get("file_sizes"), block["seed"])


def replayed(block: dict[str, Any], log: Requests, network: Instance) -> Stream:
    """Its time runs from the log's first request."""
    times = {"cycle_length": 3600.0, "learn": 0.0}
    for key in times.keys() & block.keys():
        with located(key):
            times[key] = duration(block[key])
    length, start, span = times["cycle_length"], times["learn"], float(log.time[-1] - log.time[0])
    if start > span:
        raise InputError(
            f"learn: the log spans {span / 3600:,.3g} h, so after {start / 3600:,.3g} h nothing "
            "is left to score on."
        )
    kind, move = keys.network_kind(block), number(block.get("move", 0), "move", least=0)
    reading = Reading(**{key: block[key] for key in block if key == "match"})
    path = block.get("instance")
    with located(path) if isinstance(path, str) else nullcontext():
        requests = placed(log, network, reading, is_its_own=kind != "instance")
    notes = dict.fromkeys([*log.notes, *about(network).notes, *reading.notes])
    requests = replace(requests, time=requests.time - log.time[0], notes=tuple(notes))
    study = Study(cycles=block.get("cycles"), cycle_length=[length], move=move)
    count = cycle_count(study, span - start + 1e-3, network.n_users)
    budget: Any = network.update_budget
    if "update_budget" in block:
        budget = whole_number(block["update_budget"], "update_budget")
    cycles = [Cycle(length, one, budget) for one in islice(_delays(block, log, network), count)]
    cost = block.get("fetch_cost")
    return Stream(requests, cycles, network.cache_size, start=start, fetch_cost=cost)


def _delays(block: dict[str, Any], log: Requests, network: Instance) -> Iterator[Any]:
    if block.get("move"):
        return moving_delays(*cell_of(network, "move"), [], [], block["move"], block["seed"])
    if "delay" in block and len(matching(str(block["delay"]))) > 1:  # They take turns.
        if block.get("objective", "delay") != "delay":
            raise InputError('"objective" cannot be combined with several files of delays.')
        options = {key: block[key] for key in keys.options_for("delay") if key in block}
        study = Study(delay=[str(block["delay"])], users=log.shape[0])
        return network_of(study, log.users, Reading(**options))[1]
    return repeat(delays_in(network))
