"""The gap and time of each method."""

import pandas as pd


def summary_rows(runs: pd.DataFrame) -> list[list[str]]:
    """A header, then a row for each method and kind of reference."""
    rows = [["Method", "Against", "Runs", "Failed", "Mean gap", "Worst gap", "Mean time"]]
    for (method, proven), group in runs.groupby(["method", "proven"], sort=False):
        rows.append(
            [
                method,
                "optimum" if proven else "bound",
                str(len(group)),
                str((group.status == "failed").sum()),
                f"{group.gap.mean():.3%}",
                f"{group.gap.max():.3%}",
                f"{group.seconds.mean():.3g} s",
            ]
        )
    return rows


def markdown(runs: pd.DataFrame) -> str:
    header, *rows = summary_rows(runs)
    lines = [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]]
    return "\n".join(["# Optimality gaps", "", "gap = (η − reference) / reference", "", *lines, ""])
