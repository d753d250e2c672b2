"""The lines in which commands give a placement's worth: as a delay, or as a hit ratio."""

from typing import TYPE_CHECKING

from caching_opt.cli.terminal import percent

if TYPE_CHECKING:
    from caching_opt.harness.about import About
    from caching_opt.problem.result import Result


def measures(facts: "About", mean: float | None, total: float | None = None) -> dict[str, object]:
    if mean is None:
        return {}
    if facts.is_hit_ratio:
        return {"hit ratio": 1 - mean, "miss ratio": mean}
    return {"mean delay": mean, "total delay": total, "delay unit": facts.delay_unit}


def proof(
    facts: "About",
    bound: float | None,
    gap: float | None,
    names: tuple[str, str] = ("lower bound", "gap"),
) -> dict[str, object]:
    size = None if gap is None else percent(gap)
    if not facts.is_hit_ratio:
        return dict(zip(names, (bound, size), strict=True))
    return {
        names[0].replace("lower ", ""): None
        if bound is None
        else f"a hit ratio of at most {1 - bound:.10g}",
        names[1]: size and f"{size} of the bound's misses",
    }


def checkable(facts: "About", result: "Result") -> object:
    """What the prices prove, where that is less than the bound."""
    least, bound = result.checkable_bound, result.lower_bound
    if least is None or bound is None or least >= bound * (1 - 1e-9):
        return None
    return next(iter(proof(facts, least, None).values()))
