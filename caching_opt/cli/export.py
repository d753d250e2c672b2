"""`caching-opt export`"""

import shlex
from pathlib import Path
from typing import Annotated

from caching_opt.cli.arguments import InstanceFile, option, output_option
from caching_opt.problem.errors import InputError

_MODELS = (".mps", ".lp")


def export(
    file: InstanceFile,
    output: Annotated[
        Path,
        output_option(
            "FILE",
            "For an instance .json, .npz or .mat; for a stream .toml; for a solver .mps or .lp.",
        ),
    ],
    seed: Annotated[
        int | None,
        option("N", "For a stream: which draw of its requests to write.", default="0", min=0),
    ] = None,
) -> None:
    """Write an instance or a stream to a file, or a model for another solver.

    If a best placement and its prices are stored, they go beside it, in NAME.solution.json and
    NAME.prices.csv, which `check` verifies. A stream becomes a suite, a table of its requests, and
    the instance whose optimum is its best static placement. A .mps or .lp file holds the instance
    as a mixed-integer linear program.

    caching-opt export networks:tree -o tree.npz
    caching-opt export online:own -o own.toml
    caching-opt export quick:tiny-4x8-identical -o tiny.mps
    """
    if output.suffix.lower() not in (".json", ".npz", ".mat", ".toml", *_MODELS):
        raise InputError(
            f"{output} must end in .json, .npz or .mat for an instance, .toml for a stream, or "
            ".mps or .lp for a solver."
        )
    if output.suffix.lower() in _MODELS:
        if seed is not None:
            raise InputError("--seed is for a stream, and a model is written from an instance.")
        _export_model(file, output)
        return
    from caching_opt.harness.bundle import write_bundle

    bundle = write_bundle(str(file), output, seed)
    for path, content in bundle.files.items():
        print(f"Wrote {path}: {content}.")
    if bundle.check:
        print(f"To verify them: caching-opt check {shlex.join(bundle.check)}")
    else:
        print("No best placement is stored for it; `caching-opt solve` finds one.")


def _export_model(file: Path, output: Path) -> None:
    import caching_opt as co
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.methods.milp.export import export_model

    check_outputs([output], [file])
    factor = export_model(co.load(file), output)
    print(f"Wrote {output}. Its objective is the mean delay × {factor:g}.")
    print("y_K_J = 1 means that user K holds file J.")
