"""`caching-opt export`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli.arguments import InstanceFile


def export(
    file: InstanceFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .mps or .lp file.")],
) -> None:
    """Write the MILP as MPS or LP, for any other solver."""
    import caching_opt as co
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.methods.milp.export import export_model

    check_outputs([output], [file])
    factor = export_model(co.load(file), output)
    print(f"Wrote {output}. Its objective is the mean delay × {factor:g}.")
    print("y_K_J = 1 means that user K holds file J.")
