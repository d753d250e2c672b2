"""Unloading a user's modules, so that what a policy learned in one run is gone in the next."""

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from caching_opt.solving.recipe import Recipe

_INSTALLED = {"site-packages", "dist-packages"}


@contextmanager
def forgetting(recipe: Recipe) -> Iterator[None]:
    """Afterwards, unload the user's modules that were imported inside."""
    known, root = set(sys.modules), str(recipe.root)
    had_root = root in sys.path
    try:
        yield
    finally:
        for name in _users_modules(recipe, sys.modules.keys() - known):
            module = sys.modules.pop(name)
            # `from package import module` looks here first.
            parent, _, child = name.rpartition(".")
            if getattr(sys.modules.get(parent), "__dict__", {}).get(child) is module:
                delattr(sys.modules[parent], child)
        # The next method may have a module of the same name in another folder.
        if not had_root and root in sys.path:
            sys.path.remove(root)


def _users_modules(recipe: Recipe, names: set[str]) -> list[str]:
    """The method's own files, and Python modules that are not part of an installed library."""
    files = {name: getattr(sys.modules[name], "__dict__", {}).get("__file__") for name in names}
    paths = {name: Path(file).resolve() for name, file in files.items() if isinstance(file, str)}
    # Compiled modules cannot be loaded twice, and hold on to the rest of their package.
    compiled = {
        name.partition(".")[0]
        for name, path in paths.items()
        if path.name.endswith(tuple(EXTENSION_SUFFIXES))
    }
    own = {(recipe.root / name).resolve() for name in recipe.files}
    standard = Path(sysconfig.get_path("stdlib")).resolve()

    def is_users(package: str, path: Path) -> bool:
        is_library = _INSTALLED & set(path.parts) or path.is_relative_to(standard)
        is_loose = path.is_file() and not is_library and package not in compiled
        return package != "caching_opt" and (path in own or is_loose)

    return [name for name, path in paths.items() if is_users(name.partition(".")[0], path)]
