"""An external program as a method: it reads an instance file and writes a solution file."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from caching_opt.formats.instance_file import save
from caching_opt.formats.solution_file import load_solution
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance
from caching_opt.runtime.clock import untimed
from caching_opt.solving.numbering import numbering_fault

PREFIX = "program:"
_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
_STANDARD_ERROR = 2


class ProgramError(Exception):
    """The program failed or wrote no usable solution."""


def split_command(command: str) -> list[str]:
    """The words of a command, with the two files added if it does not say where they go."""
    try:
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"{PREFIX}{command}: {str(error).lower()}.") from None
    if not words or not shutil.which(words[0]):
        raise InputError(
            f'{PREFIX}{command}: "{"".join(words[:1])}" is not a program that can run.'
        )
    return words + [file for file in ("{instance}", "{solution}") if file not in command]


def as_function(words: Sequence[str]) -> Callable[..., Any]:
    """A method whose options are the command's placeholders."""

    def program(instance: Instance, **options: Any) -> Any:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            files = {name: Path(folder, f"{name}.json") for name in ("instance", "solution")}
            with untimed():
                save(instance, files["instance"])
            values = {key: "inf" if v is None else str(v) for key, v in (options | files).items()}
            command = [_PLACEHOLDER.sub(lambda match: values[match[1]], word) for word in words]
            # Windows finds `mine.cmd` for `mine` only by the path that `which` gives.
            command[0] = shutil.which(command[0]) or command[0]
            status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=_STANDARD_ERROR)
            if status:
                raise ProgramError(f"the program ended with exit status {status}.")
            if not files["solution"].exists():
                raise ProgramError("the program wrote no solution file.")
            with untimed():
                try:
                    held, stated = load_solution(files["solution"], instance)
                except InputError as error:
                    cause = str(error).removeprefix(f"{files['solution']}: ")
                    raise ProgramError(f"malformed solution file: {cause}") from None
                if "numbered_from" not in stated and (fault := numbering_fault(instance, held)):
                    raise ProgramError(fault)
            return held

    names = dict.fromkeys(["instance", *_PLACEHOLDER.findall(" ".join(words))])
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    try:
        parameters = [inspect.Parameter(name, kind) for name in names if name != "solution"]
    except ValueError as error:
        raise InputError(f"a placeholder cannot have that name: {error}.") from None
    program.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return program
