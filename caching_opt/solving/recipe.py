"""What a method's name refers to. A recipe can be sent to another process or machine."""

import hashlib
import os
import pickle
import re
import shutil
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from caching_opt.problem.errors import InputError, located, unknown
from caching_opt.solving import program
from caching_opt.solving.matlab.engine import find_engine
from caching_opt.solving.matlab.function import as_function
from caching_opt.solving.matlab.source import code_of, own_files
from caching_opt.solving.options import split_label, split_options
from caching_opt.solving.pickling import pack
from caching_opt.solving.registry import BUILT_IN, POLICIES
from caching_opt.solving.source import essence, local_imports

ENTRY_POINTS = "caching_opt.methods"


@dataclass(frozen=True)
class Recipe:
    """A method as text.

    Attributes
    ----------
    label, name, options
        The name that it is shown under, and the two parts of the method as it was given.
    target
        (module, function), (file, function), the words of a command, a function's fingerprint,
        or the name of the engine for a `.m` file.
    root, files
        The user's own files, by their paths from `root`, as they were when the recipe was made.
    payload
        A function that was passed as such, pickled. `function` is that one, in this process only.
    """

    label: str
    name: str
    options: dict[str, str]
    kind: Literal["built-in", "module", "file", "matlab", "program", "function"]
    target: tuple[str, ...]
    root: Path = Path()
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    payload: bytes = field(default=b"", repr=False)
    function: Callable[..., Any] | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": None}

    @cached_property
    def code(self) -> str:
        """The text that decides what the method does."""
        if self.kind == "built-in":
            return package_hash()
        if self.kind == "program":
            executable = Path(shutil.which(self.target[0]) or sys.executable).read_bytes()
            return repr([_hash(data) for data in (executable, *self.files.values())])
        if self.kind == "matlab":
            return f"{self.target[0]}\n{code_of(self.files)}\n{package_hash()}"
        code = self.target[0]
        if self.kind != "function":
            main, *others = self.files.values() or [b""]
            code = "\n".join([essence(main, self.target[1].partition(".")[0]), *map(repr, others)])
        # What it gets from this package, such as the greedy's placement, changes with the package.
        return f"{code}\n{package_hash()}" if "caching_opt" in code else code

    @cached_property
    def source_hash(self) -> str:
        return _hash(self.code.encode(errors="backslashreplace"))

    @property
    def identity(self) -> tuple[Any, ...]:
        """All that decides what it does, and so not its label."""
        return self.name, sorted(self.options.items()), self.source_hash

    def mentions(self, word: str) -> bool:
        return re.search(rf"\b{word}\b", self.code) is not None

    def at_home(self) -> bool:
        """Whether the user's files are on this machine, unchanged."""
        paths = {self.root / name: data for name, data in self.files.items()}
        return all(path.is_file() and path.read_bytes() == data for path, data in paths.items())

    def unpacked(self, folder: Path) -> "Recipe":
        """The same method, from copies of its files in `folder`."""
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
            (folder / name).chmod(0o700)
        moved = {str(self.root / name): str(folder / name) for name in self.files}
        return replace(self, root=folder, target=tuple(moved.get(w, w) for w in self.target))

    def load(self) -> Callable[..., Any]:
        """Run the method's module afresh, if it is a file, and return the function."""
        if self.kind == "program":
            return program.as_function(self.target)
        if self.kind == "matlab":
            return as_function(self.root, self.files)
        if self.files:
            _make_importable(str(self.root))
        if self.kind == "function":
            return pickle.loads(self.payload)
        place, name = self.target
        try:
            module = self._run_file(place) if self.kind == "file" else import_module(place)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == place]
            cause = traceback.format_exception_only(error)[-1].strip()
            raise InputError(f"{place}{''.join(lines[-1:])}: loading it raised {cause}") from None
        try:
            function = attrgetter(name)(module)
        except AttributeError:
            own = [
                k for k, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__
            ]
            raise InputError(f"{place}: {unknown('function', name, own)}") from None
        if not callable(function):
            raise InputError(f'{place}: "{name}" is not a function.')
        return function

    def _run_file(self, path: str) -> types.ModuleType:
        # Under its own name where that is free, so that its functions can be pickled.
        name = Path(path).stem
        if getattr(sys.modules.get(name), "__file__", None) not in (None, path) or (
            name in sys.stdlib_module_names
        ):
            name = f"_heuristic_{_hash(os.fsencode(path))}"
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = path
        exec(compile(next(iter(self.files.values())), path, "exec"), vars(module))
        return module


def _make_importable(folder: str) -> None:
    """After what is installed, which it must not shadow, but before other heuristics' folders."""
    installed = [n for n, path in enumerate(sys.path) if path.endswith("-packages")]
    at = installed[-1] + 1 if installed else len(sys.path)
    if folder not in sys.path[:at]:
        sys.path[at:] = [folder, *(path for path in sys.path[at:] if path != folder)]


def read_recipe(text: str) -> Recipe:
    """Find out what `-m text` refers to, without running any of the user's code."""
    label, spec = split_label(text)
    return labelled_recipe(label or spec, spec)


def function_recipe(label: str | None, function: Callable[..., Any]) -> Recipe:
    """A function of this process, as it is now."""
    name = name_of(function)
    with located(label or name):
        packed = pack(function)
    found = [_module_files(module) for module in packed.modules]
    root = found[0][0] if found else Path()
    files = {path: data for at, own in found if at == root for path, data in own.items()}
    code = "\n".join([packed.fingerprint, *(repr(own) for _, own in found)])
    # Its own name stays out, so that the label alone tells two lambdas apart.
    sent = (code,), root, files, packed.payload
    return Recipe(label or name, "function", {}, "function", *sent, function)


def name_of(function: Callable[..., Any]) -> str:
    inner = function.func if isinstance(function, partial) else function
    return getattr(inner, "__name__", type(inner).__name__)


def labelled_recipe(label: str, spec: str) -> Recipe:
    name, options = split_options(spec)
    if home := (BUILT_IN | POLICIES).get(name):
        return Recipe(label, name, options, "built-in", tuple(home.split(":")))
    if name.startswith(program.PREFIX):
        return _program(label, name, options)
    if re.search(r"\.m(:\w+)?$", name) and ".py:" not in name:
        return _matlab(label, name, options)
    plugins = {} if ":" in name else plugged_in()
    place, _, function = plugins.get(name, name).rpartition(":")
    if name.endswith(".py"):
        raise InputError(f"{name}: name the function too, as in {name}:place.")
    if not place or not function:
        raise unknown("method", name, [*BUILT_IN, *POLICIES, *plugins])
    if not place.endswith(".py"):
        root, files = _module_files(place)
        return Recipe(label, name, options, "module", (place, function), root, files)
    path = Path(place).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"{place}: no such file.")
    files = local_imports(path, path.parent)
    return Recipe(label, name, options, "file", (str(path), function), path.parent, files)


def plugged_in() -> dict[str, str]:
    """The methods that installed packages offer through entry points."""
    return {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}


def _matlab(label: str, name: str, options: dict[str, str]) -> Recipe:
    if not name.endswith(".m"):
        raise InputError(f"{name}: name the file alone, as in {name.rpartition(':')[0]}.")
    path = Path(name).expanduser().resolve()
    with located(name):
        files = own_files(path)
        return Recipe(label, name, options, "matlab", find_engine()[:1], path.parent, files)


def _program(label: str, name: str, options: dict[str, str]) -> Recipe:
    first, *rest = program.split_command(name.removeprefix(program.PREFIX))
    # The user's own are the arguments that name files, and the program if it is a relative path.
    is_local = bool(os.path.dirname(first)) and not Path(first).is_absolute()  # noqa: PTH120
    own = [first] * is_local + [word for word in rest if os.path.isfile(word)]  # noqa: PTH113
    paths = {word: Path(word).absolute() for word in own}
    paths = {word: path.parent.resolve() / path.name for word, path in paths.items()}
    root = Path(os.path.commonpath([path.parent for path in paths.values()] or [Path()]))
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths.values()}
    words = tuple(str(paths.get(word, word)) for word in (first, *rest))
    return Recipe(label, name, options, "program", words, root, files)


def _module_files(module: str) -> tuple[Path, dict[str, bytes]]:
    """The folder that `module` is imported from, and its own package's part in it."""
    top, *inner = module.split(".")
    spec = PathFinder.find_spec(top, [*sys.path, str(Path.cwd())]) if top.isidentifier() else None
    if spec is None and top.isidentifier():
        spec = getattr(sys.modules.get(top), "__spec__", None) or find_spec(top)
    if spec is None:
        raise InputError(f'no module named "{module}"; for a file, write {module}.py:function.')
    root = Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).resolve().parent
    base = root.joinpath(top, *inner)
    file = base / "__init__.py" if base.is_dir() else base.with_name(base.name + ".py")
    installed = root.name in ("site-packages", "dist-packages")
    return root, local_imports(file, root, only=top if installed else None)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def package_hash() -> str:
    """Of all our code, since any list of the parts that matter would one day miss one."""
    package = Path(__file__).parents[1]
    paths = sorted([*package.rglob("*.py"), *package.rglob("*.m")], key=Path.as_posix)
    return _hash("".join(path.read_text(encoding="utf-8") for path in paths).encode())
