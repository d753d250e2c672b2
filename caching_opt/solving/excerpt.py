"""A function that was passed as such, as source code that can be kept. A pickle could hold data."""

import ast
import dis
import sys
import types
from collections.abc import Callable, Iterator
from functools import partial, reduce
from pathlib import Path
from typing import Any

from caching_opt.problem.errors import InputError, located
from caching_opt.solving.options import join_options
from caching_opt.solving.recipe import Recipe, labelled_recipe
from caching_opt.solving.source import local_imports, parse

_DEFINITIONS = ast.FunctionDef | ast.ClassDef


def source_recipe(label: str, function: Callable[..., Any]) -> Recipe:
    """Raises, with the reason, if no file defines the function as it is."""
    options = {}
    if isinstance(function, partial):
        if function.args or not all(map(_is_plain, function.keywords.values())):
            raise InputError("it was given arguments that existed only in memory.")
        options, function = {k: str(v) for k, v in function.keywords.items()}, function.func
    home = sys.modules.get(getattr(function, "__module__", None) or "")
    name, file = getattr(function, "__qualname__", ""), getattr(home, "__file__", None) or ""
    found = reduce(lambda at, part: getattr(at, part, None), name.split("."), home)
    if not (home and file.endswith(".py") and found is function):
        raise InputError(
            "it existed only in memory, as a notebook's function or a lambda does. Only a "
            "function or a class at the top level of a .py file is kept."
        )
    if home.__name__ != "__main__":
        return labelled_recipe(label, join_options(f"{home.__name__}:{name}", options))
    script = Path(file).resolve()
    with located(script.name):
        code = _excerpt(script.read_bytes(), name.partition(".")[0]).encode()
    path = script.with_name(f"{script.stem}_{name}.py")
    files = local_imports(path, path.parent, source=code)
    return Recipe(label, f"{path}:{name}", options, "file", (str(path), name), path.parent, files)


def _is_plain(value: Any) -> bool:
    return type(value) in (int, float, bool, type(None)) or (type(value) is str and value.isalpha())


def _excerpt(source: bytes, name: str) -> str:
    """The statements of a script that `name` needs. The rest would run the benchmark itself."""
    statements, needed, kept = parse(source).body, {name, "*"}, list[ast.stmt]()
    imported = {one for node in statements if _is_import(node) for one in _sets(node, set())}
    while more := [n for n in statements if n not in kept and needed & set(_sets(n, imported))]:
        kept += more
        for node in more:
            needed |= set(_globals(compile(ast.Module([node], []), "", "exec")))
    for node in (node for node in kept if not isinstance(node, _DEFINITIONS)):
        if {"bench", "__name__"} & set(_globals(compile(ast.Module([node], []), "", "exec"), True)):
            raise InputError(
                f"it needs what line {node.lineno} sets as the script runs. Set that at the top "
                "level, or make it an option."
            )
    return "\n\n".join(ast.unparse(node) for node in statements if node in kept) + "\n"


def _is_import(node: ast.AST) -> bool:
    return isinstance(node, ast.Import | ast.ImportFrom)


def _sets(node: ast.AST, imported: set[str]) -> Iterator[str]:
    """The global names that a statement binds or changes, and `*` if any code may depend on it."""
    if isinstance(node, _DEFINITIONS):
        yield node.name
    elif isinstance(node, ast.Import | ast.ImportFrom):
        yield from ((one.asname or one.name).partition(".")[0] for one in node.names)
        yield from "*" * (getattr(node, "module", None) == "__future__")
    elif isinstance(getattr(node, "ctx", None), ast.Store):
        yield ast.unparse(node).replace("[", ".").partition(".")[0]
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        owner, _, method = ast.unparse(node.value.func).partition(".")
        if owner == "sys" and method.startswith("path."):
            yield "*"
        elif method and owner not in imported:
            yield owner
    elif not isinstance(node, ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _sets(child, imported)


def _globals(code: types.CodeType, with_attributes: bool = False) -> Iterator[str]:
    for step in dis.get_instructions(code):
        is_attribute = with_attributes and step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if is_attribute or step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, types.CodeType):
            yield from _globals(step.argval, with_attributes)
