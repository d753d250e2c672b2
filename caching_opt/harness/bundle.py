"""An instance or a stream as files of its own, with its stored best placement and prices."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from caching_opt.formats.atomic import check_outputs, together, write_text
from caching_opt.formats.instance_file import save
from caching_opt.formats.prices_file import write_prices
from caching_opt.formats.version import FORMAT
from caching_opt.harness.about import about
from caching_opt.harness.library import Reference, known_references, load, reference_of
from caching_opt.harness.streams import with_paths_from
from caching_opt.harness.suite import Entry, named_entry
from caching_opt.online.hindsight import hindsight
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance, changed
from caching_opt.problem.placement import file_lists


@dataclass(frozen=True)
class Bundle:
    """Each file with what it holds, and the words of the `check` that verifies them, if any."""

    files: dict[Path, str]
    check: list[str]


def write_bundle(target: str, path: Path, draw: int | None = None) -> Bundle:
    """`target` is a file or `SUITE:NAME`. The other files are named after `path`."""
    suite = named_entry(target)
    suites = suite.paths if suite else []
    inputs, references = [target, *suites], known_references(suites)
    if not (suite and suite.entries[0].is_stream):
        if draw is not None or path.suffix.lower() == ".toml":
            raise InputError(f"{target} is an instance; --seed and .toml are for streams.")
        instance = load(target)
        return _write_instance(instance, reference_of(instance, references), path, inputs)
    if path.suffix.lower() != ".toml":
        raise InputError(f"{target} is a stream, which is written as a suite; end {path} in .toml.")
    entry = suite.entries[0]
    if draw and entry.draw is None:
        raise InputError(f"{target} replays a log, so it has no other draws; leave out --seed.")
    stream, log = replace(entry, draw=draw or 0).load(), path.with_suffix(".requests.csv")
    inputs += cast(dict, entry.source).values()
    check_outputs([path, log], inputs)
    with together():
        write_text(path, _block(entry))
        write_text(log, _requests(stream))
        known, place = reference_of(stream, references), path.with_suffix(".static.npz")
        static = _write_instance(_static(stream), known, place, inputs)
    which = "" if entry.draw is None else f" with seed {draw or 0}"
    files = {path: "the stream, as a suite for bench", log: f"its requests{which}"}
    files |= static.files | {place: "those requests as one instance, for caches that never change"}
    return replace(static, files=files)


def _write_instance(
    instance: Instance, known: Reference | None, path: Path, inputs: list[Any]
) -> Bundle:
    solution, prices = path.with_suffix(".solution.json"), path.with_suffix(".prices.csv")
    check_outputs([path, solution, prices], inputs)
    files, check = {path: "the instance"}, []
    with together():
        save(instance, path)
        if known and known.placement is not None:
            # A stream's reference has only the last rows, which are the caches.
            above = instance.n_users - known.placement.shape[0]
            keys: dict[str, Any] = {
                "format": FORMAT,
                "mean_delay": known.mean_delay,
                "lower_bound": known.checkable_bound,
                "best_known_bound": known.lower_bound,
                "placement": [[]] * above + file_lists(known.placement),
            }
            write_text(solution, json.dumps(keys) + "\n")
            files[solution] = f"its {'optimal' if known.proven else 'best known'} placement"
            check = [str(path), str(solution)]
            if known.prices is not None:
                padded = np.pad(np.atleast_2d(known.prices), ((0, 0), (above, 0)))
                write_prices(prices, instance, padded)
                files[prices] = "prices, which prove a bound on any placement"
                check += ["--prices", str(prices)]
    return Bundle(files, check)


def _static(stream: Stream) -> Instance:
    facts = about(stream)
    meta = {"objective": facts.objective, "delay_unit": facts.delay_unit}
    return changed(hindsight(stream), name=f"{stream.name}, static", meta=meta)


def _block(entry: Entry) -> str:
    keys = {"name": entry.name, "family": entry.family}
    keys |= with_paths_from(Path.cwd(), cast(dict, entry.source))
    if keys.get("traffic") == "shots":  # A block may not state these defaults beside shots.
        keys |= dict.fromkeys(("zipf", "popularity"))
    # JSON writes these values as TOML does.
    lines = [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items() if v is not None]
    return "\n".join(["[[stream]]", *lines, ""])


def _requests(stream: Stream) -> str:
    requests = stream.requests
    columns = (
        one[: stream.firsts[-1]].tolist() for one in (requests.time, requests.user, requests.file)
    )
    return "time,user,file\n" + "".join(
        f"{t!r},{u},{f}\n" for t, u, f in zip(*columns, strict=True)
    )
