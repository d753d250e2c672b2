"""A `.m` file as a Python function, whose parameters are its arguments."""

import inspect
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats.solution_file import matlab_placement
from caching_opt.problem.errors import InfeasibleError, InputError, located
from caching_opt.problem.fields import show
from caching_opt.problem.instance import Instance
from caching_opt.runtime.clock import pauses, untimed
from caching_opt.solving.matlab.engine import Engine, borrowed_engine
from caching_opt.solving.matlab.fields import fields_of
from caching_opt.solving.matlab.source import code_of, inputs_of
from caching_opt.solving.options import NO_OPTIONS, OFFERED
from caching_opt.solving.program import ProgramError
from caching_opt.solving.seeding import draws

# What these leave behind, `clear` does not reach, so each run gets a new engine.
_LASTING = re.compile(r"\b(mlock|setenv|putenv|setappdata|assignin|evalin|classdef)\b")
_PARSE_ERROR = re.compile(
    r"parse error near line (\d+) of file ([^\n]*)\s*([^\n]*)(?:\s*>>>([^\n]*))?"
)


class _Argument(inspect.Parameter):
    """It may have a name that Python reserves, such as `lambda`."""

    def __init__(self, name: str, is_needed: bool) -> None:
        super().__init__("x", self.KEYWORD_ONLY, default=self.empty if is_needed else None)
        self._own_name = name

    @property
    def name(self) -> str:
        return self._own_name


def as_function(root: Path, files: Mapping[str, bytes]) -> Callable[..., Any]:
    """The first of `files` is the method. This starts the engine, and checks the syntax."""
    file, code = next(iter(files)), code_of(files)
    where = {"folder": _bytes(str(root)), "name": file.removesuffix(".m")}
    called = tuple(sorted(set(re.findall(r"\b[A-Za-z]\w*(?=[ ]?\()", code, re.ASCII))))
    keep = not _LASTING.search(code)
    with located(root / file):
        inputs = inputs_of(file, files[file])
        for name in inputs:
            if name in NO_OPTIONS or not name.isidentifier() or inputs.count(name) > 1:
                raise InputError(f'a .m function cannot be given its argument "{name}".')

    def prepare(engine: Engine) -> None:
        if engine.code != f"{root}\n{code}":
            if "error" in (reply := engine.call(where, {})):
                raise InputError(_described(reply["error"], root, file))
            engine.code, engine.is_warm = f"{root}\n{code}", False

    try:
        with untimed(), borrowed_engine() as engine:
            prepare(engine)
    except ProgramError as error:
        raise InputError(f"{file}: {error}") from None

    def function(instance: Instance, /, **options: Any) -> Any:
        with untimed():
            call = where | _arguments(inputs, options) | {"called": called}
            fields, missing = fields_of(instance, code)
            try:
                with borrowed_engine(keep=keep) as engine:
                    prepare(engine)
                    reply = engine.call(call | {"is_first": float(not engine.is_warm)}, fields)
                    engine.is_warm = True
            except InputError as error:
                raise ProgramError(f"malformed answer: {error}") from None
        # By the engine's own clock, which leaves out the wait for its signals.
        pauses().charge(reply["seconds"].item())
        if "error" in reply:
            note = (
                f" (This instance is too wide for {', '.join(missing)}; use saving and previous.)"
            )
            raise ProgramError(_described(reply["error"], root, file) + note * bool(missing))
        if reply["drew"].item():
            draws.note()
        try:
            with untimed():
                return matlab_placement(reply["placement"], instance)
        except (InputError, InfeasibleError) as error:
            kind = "malformed" if isinstance(error, InputError) else "infeasible"
            raise ProgramError(f"{kind} answer: {error}") from None

    # Arguments go by position, so only those after the last one that we fill in can be left out.
    needed = max((n for n, name in enumerate(inputs) if name in OFFERED), default=-1)
    parameters = [
        inspect.Parameter("_instance", inspect.Parameter.POSITIONAL_ONLY),
        *(_Argument(name, n <= needed) for n, name in enumerate(inputs)),
        *[_Argument("seed", True)] * ("seed" not in inputs),
    ]
    vars(function)["__signature__"] = inspect.Signature(parameters)
    vars(function)["ignores_seed"] = "seed" not in inputs
    return function


def _arguments(inputs: list[str], options: dict[str, Any]) -> dict[str, Any]:
    unlimited = {"time_limit": math.inf, "threads": os.cpu_count() or 1}
    count = max((n for n, name in enumerate(inputs, start=1) if name in options), default=0)
    values = []
    for name in inputs[:count]:
        if name not in options:
            raise ProgramError(f"give the option {name} too: it comes before {inputs[count - 1]}.")
        value = unlimited.get(name) if options[name] is None else options[name]
        if not isinstance(value, str | None) and np.asarray(value).dtype.kind not in "biuf":
            raise ProgramError(f"{name}: {show(value)} is not a number, a matrix or text.")
        values.append(np.asarray(value) if isinstance(value, tuple) else value)
    return {
        "inputs": tuple(_bytes(value) if isinstance(value, str) else value for value in values),
        "texts": np.array([n for n, v in enumerate(values, start=2) if isinstance(v, str)], float),
        "seed": options["seed"] % 2**32,
    }


def _bytes(text: str) -> np.ndarray:
    """MATLAB and Octave disagree on how a `.mat` file holds text beyond ASCII."""
    return np.frombuffer(text.encode(errors="surrogateescape"), np.uint8)


def _described(error: np.ndarray, root: Path, main: str) -> str:
    """The user's own lines, outermost first. The last has the cause, and reports quote it."""
    cause, *stack = error.astype(np.uint8).tobytes().decode(errors="replace").split("\0")
    frames = [frame.split(" ", 1) for frame in stack if frame]
    if parsing := _PARSE_ERROR.match(cause):
        frames.insert(0, [parsing[1], parsing[2]])
        cause = f"{parsing[3]} in `{parsing[4].strip()}`" if parsing[4] else parsing[3]
    places = [
        f"{Path(file).relative_to(root).as_posix()}, line {line}"
        for line, file in reversed(frames)
        if Path(file).is_relative_to(root) and int(line) > 0 and "caching_opt_serve" not in file
    ]
    *callers, last = places[-10:] or [main]
    return "\n".join([*(f"In {place}:" for place in callers), f"{last}: {' '.join(cause.split())}"])
