"""The scenarios by name, and `generate`, which makes any of them."""

from dataclasses import fields
from inspect import Parameter, signature
from typing import Any

from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.instance import Instance
from caching_opt.problem.network import OBJECTIVES, with_objective
from caching_opt.radio.cell import CHANNEL_PARAMETERS
from caching_opt.scenarios import cell
from caching_opt.scenarios.city import City
from caching_opt.scenarios.coverage import Coverage
from caching_opt.scenarios.femto import Femto
from caching_opt.scenarios.mobility import Mobility
from caching_opt.scenarios.scenario import Scenario
from caching_opt.scenarios.tree import Tree

_NETWORKS: dict[str, type[Scenario]] = {
    kind.__name__.lower(): kind for kind in (Femto, Coverage, Tree, Mobility, City)
}
*_OF_THE_CELL, _NAME, _OTHERS = signature(cell.generate).parameters.values()
_BY_PLACE = [one.name for one in _OF_THE_CELL if one.kind is one.POSITIONAL_OR_KEYWORD]
# Each scenario's arguments, with their defaults.
SCENARIOS: dict[str, dict[str, Any]] = {
    "cell": {one.name: one.default for one in _OF_THE_CELL} | dict.fromkeys(CHANNEL_PARAMETERS),
    **{name: {one.name: one.default for one in fields(kind)} for name, kind in _NETWORKS.items()},
}


def generate(
    *by_place: Any,
    scenario: str = "cell",
    objective: str | None = None,
    name: str | None = None,
    **given: Any,
) -> Instance:
    """A network with Zipf demand. The same arguments give the same numbers.

    `scenario` is `cell`, `femto`, `coverage`, `tree`, `mobility` or `city`. Each has arguments and
    defaults of its own, which docs/commands.md lists; those shown here are the cell's. With
    `objective="hit-ratio"`, a hit costs 0 and a miss 1.
    """
    if len(by_place) > len(_BY_PLACE):
        raise TypeError(f"generate() takes at most {len(_BY_PLACE)} positional arguments")
    for key, value in zip(_BY_PLACE, by_place, strict=False):
        if key in given:
            raise TypeError(f"generate() got multiple values for argument '{key}'")
        given[key] = value
    check_arguments(scenario, given)
    if objective is not None and (not isinstance(objective, str) or objective not in OBJECTIVES):
        raise unknown("objective", objective, OBJECTIVES)
    if scenario == "cell":
        return with_objective(cell.generate(**given, name=name), objective or "delay")
    return _NETWORKS[scenario](**given).instance(objective, name)


# Only what the caller gives is passed on, so that each scenario has its own defaults. The
# signature and the help show those of the default scenario.
generate.__signature__ = signature(cell.generate).replace(  # type: ignore[attr-defined]
    parameters=[
        *_OF_THE_CELL,
        Parameter("scenario", Parameter.KEYWORD_ONLY, default="cell", annotation=str),
        Parameter("objective", Parameter.KEYWORD_ONLY, default=None, annotation=str | None),
        _NAME,
        _OTHERS,
    ]
)
generate.__doc__ = (generate.__doc__ or "").rstrip() + (cell.generate.__doc__ or "").partition(
    "numbers."
)[2]


def defaults_of(scenario: Any) -> dict[str, Any]:
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    return SCENARIOS[scenario]


def check_arguments(scenario: Any, given: dict[str, Any], as_flags: bool = False) -> None:
    def shown(key: str) -> str:
        return "--" + key.replace("_", "-") if as_flags else key

    own = defaults_of(scenario)
    for key in (key for key in given if key not in own):
        if not (others := [name for name, keys in SCENARIOS.items() if key in keys]):
            raise unknown("argument", key, [*own, "scenario", "objective", "name"])
        raise InputError(
            f"{shown(key)} is not for the scenario {scenario}, but for {' and '.join(others)}. "
            f"{scenario} takes {', '.join(map(shown, own))}."
        )
    if given.get("helpers") is not None and "spacing" in given:
        raise InputError(
            f"give {shown('helpers')} or {shown('spacing')}, not both; each decides the other."
        )
