"""What a Python heuristic is made of, found without running it."""

import ast
from pathlib import Path

from caching_opt.problem.errors import InputError, located

_DYNAMIC = {"globals", "vars", "eval", "exec", "__name__"}


def local_imports(
    file: Path, root: Path, only: str | None = None, source: bytes = b""
) -> dict[str, bytes]:
    """`file` and the modules under `root` that it imports, by their paths from `root`.

    With `only`, modules of other top-level packages are left out. `source` stands in for `file`.
    """
    found: dict[str, bytes] = {}
    waiting = [file]
    while waiting:
        path = waiting.pop()
        name = path.relative_to(root).as_posix()
        is_given = path == file and bool(source)
        if name in found or not (is_given or path.is_file()):
            continue
        with located(path):
            found[name] = source if is_given else path.read_bytes()
            tree = parse(found[name])
        modules = [name.removesuffix(".py").split("/")]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                modules += [alias.name.split(".") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                package = name.split("/")[: -node.level] if node.level else []
                package += node.module.split(".") if node.module else []
                modules += [[*package, alias.name] for alias in node.names]
        for parts in modules:
            if parts[0] == "caching_opt" or only not in (None, parts[0]):
                continue
            for depth in range(1, len(parts) + 1):
                base = root.joinpath(*parts[:depth])
                waiting += [base.with_name(base.name + ".py"), base / "__init__.py"]
    return found


def parse(source: bytes) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None), getattr(error, "msg", error)
        raise InputError(f"line {line or 1}: not valid Python; {cause}.") from None


def essence(source: bytes, function: str) -> str:
    """The code without comments, and without the plain functions that `function` cannot reach.

    So editing one heuristic in a file does not make the others in it look new.
    """
    statements = [node for node in parse(source).body if not _is_main_block(node)]
    plain = [n for n in statements if isinstance(n, ast.FunctionDef) and not n.decorator_list]
    kept = [node for node in statements if node not in plain]
    names = {function}.union(*map(_words, kept))
    while more := [n for n in plain if n not in kept and (n.name in names or names & _DYNAMIC)]:
        kept += more
        names = names.union(*map(_words, more))
    return "\n".join(ast.unparse(node) for node in statements if node in kept)


def _is_main_block(node: ast.stmt) -> bool:
    is_if = isinstance(node, ast.If) and not node.orelse
    return is_if and ast.unparse(node).startswith("if __name__ == '__main__':")


def _words(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
