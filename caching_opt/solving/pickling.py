"""Sending a function of a script or a notebook to another process, and telling when it changed."""

import dis
import hashlib
import io
import pickle
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property, lru_cache, partial
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from caching_opt.problem.errors import InputError

_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}
_BOOKKEEPING |= {"__slotnames__", "_abc_impl", "__dataclass_fields__", "__dataclass_params__"}
_Cached: Any = type(lru_cache(print))


class Packed(NamedTuple):
    """`modules` are the user's own that the function needs, and that it imports by name."""

    payload: bytes
    fingerprint: str
    modules: list[str]


def pack(function: Callable[..., Any]) -> Packed:
    """The function's own module goes by value, since a script cannot be imported again."""
    inner = function.func if isinstance(function, partial) else function
    home = sys.modules.get(getattr(inner, "__module__", None) or "")
    with ExitStack() as stack:
        if (
            home
            and _is_users(home)
            and home.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(home)
            stack.callback(cloudpickle.unregister_pickle_by_value, home)
        try:
            _Pickler(stream := io.BytesIO()).dump(function)
            walk = _ReachableDigest(home)
            digest = walk.digest(function)
        except Exception as error:
            raise InputError(
                f"it cannot be sent to the process that runs it ({error}). Open files, locks and "
                "connections must be made inside the function."
            ) from None
    return Packed(stream.getvalue(), " ".join([digest, *sorted(walk.words)]), sorted(walk.modules))


class _Pickler(cloudpickle.Pickler):
    """Cached functions would go by their names, which the other process does not have."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _Cached):
            return _cached, (value.cache_parameters(),), value.__wrapped__, None, None, _wrap
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _cached(parameters: dict[str, Any]) -> Any:
    """Made before the function that it wraps, which may call it."""
    cached: Any = lru_cache(**parameters)(
        lambda *args, **options: cached.__wrapped__(*args, **options)
    )
    return cached


def _wrap(cached: Any, function: Callable[..., Any]) -> None:
    cached.__wrapped__ = function


def _is_users(module: types.ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    return module is not None and _is_users_file(module.__name__, file)


def _is_users_file(name: str, file: str | None) -> bool:
    if not file or not file.endswith(".py"):
        return False
    path, top = Path(file), name.partition(".")[0]
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (
        is_installed or top == "caching_opt" or path.is_relative_to(sysconfig.get_path("stdlib"))
    )


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _imports(code: types.CodeType, package: str) -> Iterator[str]:
    """What the code imports when it is called. The names after `from` may be modules too."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            start = package.rsplit(".", level.argval - 1)[0] if level.argval else ""
            yield (module := f"{start}.{step.argval}".strip("."))
            yield from (f"{module}.{name}" for name in names.argval or ())
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _imports(constant, package)


def _file_of(module: str) -> str | None:
    """Found without running it, or the packages that hold it."""
    folders: Any = sys.path
    for part in module.split("."):
        if not (spec := PathFinder.find_spec(part, folders)):
            return None
        folders = list(spec.submodule_search_locations or ())
    return spec.origin if spec else None


class _ReachableDigest:
    """A digest of all that a function can reach.

    A pickle will not do: it holds file names, line numbers and random ids, which change whenever a
    notebook is restarted, and it orders sets by chance.
    """

    def __init__(self, home: types.ModuleType | None) -> None:
        self.words: set[str] = set()
        self.modules: set[str] = set()
        self._by_value = {"__main__", home.__name__ if home and _is_users(home) else ""}
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, value: Any) -> str:
        stream = io.BytesIO()
        pickler = type("Pickler", (pickle.Pickler,), {"persistent_id": self._stand_in})(stream, 4)
        pickler.dump(value)
        return hashlib.sha256(stream.getbuffer()).hexdigest()

    def _stand_in(self, value: Any) -> Any:
        """What is pickled in the place of `value`, if anything."""
        if type(value) is str:  # Or equal strings would differ by whether they are one object.
            return value.encode(errors="surrogatepass").hex()
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, types.ModuleType):
            return self._imported(value.__name__)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            self.words.add("numba")
            return [value.py_func, getattr(value, "targetoptions", None)]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, types.CodeType):
            self.words.update(value.co_names)
            return [
                value.co_code,
                value.co_consts,
                value.co_names,
                value.co_varnames,
                value.co_argcount,
            ]
        if isinstance(value, _Cached):
            return [value.__wrapped__]
        if isinstance(value, types.FunctionType | type):
            return self._definition(value)
        return None if _is_plain(value) else type(value).__name__

    def _imported(self, name: str) -> str:
        self.words.update(name.split("."))
        if name != "__main__" and _is_users(sys.modules.get(name)):
            self.modules.add(name)
        return name

    def _definition(self, value: Any) -> Any:
        module = sys.modules.get(value.__module__)
        if module and value.__module__ not in self._by_value and "<" not in value.__qualname__:
            return f"{self._imported(value.__module__)}:{value.__qualname__}"
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, type):
            return [
                value.__bases__,
                {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING},
            ]
        names = dict.fromkeys(_names(value.__code__))
        for name in _imports(value.__code__, value.__globals__.get("__package__") or ""):
            self.words.update(name.split("."))
            if name != "__main__" and _is_users_file(name, _file_of(name)):
                self.modules.add(name)
        return [
            value.__code__,
            {name: value.__globals__[name] for name in names if name in value.__globals__},
            [cell.cell_contents for cell in value.__closure__ or ()],
            (value.__defaults__, value.__kwdefaults__),
        ]


def _is_plain(value: Any) -> bool:
    """Whether pickle takes it. The rest is what classes keep for themselves."""
    kinds = types.MappingProxyType | types.GetSetDescriptorType | types.MemberDescriptorType
    return not isinstance(value, kinds)
