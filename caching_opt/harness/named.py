"""The sweeps among users' own instances, from the parameters that each of them names."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from caching_opt.harness.store import Record
from caching_opt.problem.quantities import percent

# What is plain from an instance's numbers, whether it names that or not.
_SHAPE = ("customers", "caches", "files", "size_per_cache", "update_budget")


def find_sweeps(rows: Sequence[Record], reserved: Iterable[str]) -> None:
    """Give the rows of such instances what a suite's sweep has, and a `sweep_note` for the reader.

    A parameter is swept where two instances of a family differ in it and in no other. One whose
    name is `reserved` gets `meta.` in front.
    """
    own = [row for row in rows if row["is_own"]]
    kinds = _grouped(own, lambda r: (r["family"], r["objective"]))
    for runs in kinds:
        instances = {
            row["digest"]: dict(row, **_renamed(row, set(reserved)))
            for row in {row["digest"]: row for row in runs}.values()
        }
        note = _mark(list(instances.values()))
        for row in runs:
            found = instances[row["digest"]]
            row |= {key: found[key] for key in ("arguments", "units", "swept", "paired", "layout")}
            row["sweep_note"] = note


def _renamed(row: Record, reserved: set[str]) -> Record:
    arguments, units = (
        {f"meta.{key}" if key in reserved else key: value for key, value in row[part].items()}
        for part in ("parameters", "units")
    )
    return {"arguments": arguments, "units": units, "swept": [], "paired": False}


def _mark(instances: list[Record]) -> str | None:
    named = _varying(instances, dict.fromkeys(k for one in instances for k in one["arguments"]))
    numbers = [key for key in named if _are_numbers(_values(instances, key) - {None})]
    if not numbers:
        return None
    # Text that no two instances share, such as a date, is a label.
    labels = [
        key
        for key in named
        if key not in numbers and len(_values(instances, key)) == len(instances) > 2
    ]
    has_layouts = all(one["layout"] is not None for one in instances)
    for one in instances:
        kept = {key: value for key, value in one["arguments"].items() if key not in labels}
        one["arguments"] = kept | {"scenario": one["scenario"]}
        one["paired"] = one["layout"] is not None

    def rivals() -> list[list[Record]]:
        """Instances at one point that no layout tells apart."""
        return _grouped(instances, lambda one: (_point(one), has_layouts and _draw(one)))

    for key in [k for k in _SHAPE if any(len({o[k] for o in same}) > 1 for same in rivals())]:
        for one in instances:
            one["arguments"][f"{key} (not named)"] = one[key]
    family = instances[0]["family"]
    for first, second, *_ in (same for same in rivals() if has_layouts and len(same) > 1):
        return (
            f"Family {family} has no sweep figure: {first['instance']} and {second['instance']} "
            "name the same parameters and layout, yet differ. Name what sets them apart in meta."
        )
    unnamed = list(labels)
    for key in numbers:
        having = [one for one in instances if key in one["arguments"]]
        for curve in _grouped(having, lambda one, key=key: _point(one, key)):  # type: ignore[misc]
            if len(_values(curve, key)) > 1:
                unnamed += _unnamed(curve, key)
                for one in curve:
                    one["swept"].append(key)
    for point in _grouped((one for one in instances if one["swept"]), _point):
        # They may share layouts for all we know, and to count them as independent would then
        # claim too much. To pair them where they do not only costs the tests some power.
        for number, one in enumerate(one for one in point if one["layout"] is None):
            one["layout"], one["paired"] = f"{family}, number {number}", True
    return _note(instances, named, list(dict.fromkeys(unnamed)), has_layouts)


def _are_numbers(values: set[Any]) -> bool:
    return not any(isinstance(v, str) for v in values) or None not in map(percent, values)


def _unnamed(curve: list[Record], parameter: str) -> list[str]:
    """What else changes along a curve or within its points, unless it is the parameter itself."""
    return [
        key.replace("_", " ")
        for key in _SHAPE
        if len({one[key] for one in curve}) > 1
        and any(one[key] != one["arguments"][parameter] for one in curve)
        and (key, parameter) != ("size_per_cache", "cache_size")
    ]


def _note(instances: list[Record], named: list[str], unnamed: list[str], has_layouts: bool) -> str:
    family, left_out = instances[0]["family"], [o["instance"] for o in instances if not o["swept"]]
    if len(left_out) == len(instances):
        apart = [key for key in instances[0]["arguments"] if key.endswith("(not named)")]
        return (
            f"Family {family} has no sweep figure: its instances differ in "
            f"{', '.join(named + apart)}, but no two in one number alone."
        )
    text = f"The sweeps of family {family} follow the parameters that its instances name."
    if unnamed:
        text += f" The instances of one curve also differ in: {', '.join(unnamed)}."
    if left_out:
        names = ", ".join(left_out[:3]) + ", …" * (len(left_out) > 3)
        text += f" On no curve: {len(left_out):,} of {len(instances):,} ({names})."
    if not has_layouts:
        text += (
            " Instances that name no seed or layout may share theirs, so the first at each point "
            "count as one sample, the second as another, and so on. Name the layout in meta."
        )
    return text


def _point(one: Record, but: str | None = None) -> Hashable:
    return one["delay_unit"], frozenset(item for item in one["arguments"].items() if item[0] != but)


def _draw(one: Record) -> Hashable:
    return one["layout"], one["layout_seed"]


def _values(instances: list[Record], key: str) -> set[Any]:
    return {one["arguments"].get(key) for one in instances}


def _varying(instances: list[Record], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len(_values(instances, key)) > 1]


def _grouped(rows: Iterable[Record], key: Callable[[Record], Hashable]) -> list[list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return list(groups.values())
