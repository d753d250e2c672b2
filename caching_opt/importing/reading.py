"""The options that settle what a user's file leaves open, and where readers say what they did."""

import codecs
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import whole_number
from caching_opt.problem.lists import check_lists

_LABELS = ("none", "rows", "columns", "both")
_CHOICES = {
    "decimal": (".", ","),
    "demand_labels": (*_LABELS, "long"),
    "demand_rows": ("users", "files"),
    "delay_labels": (*_LABELS, "links"),
    "delay_rows": ("receivers", "senders"),
    "dates": ("day-first", "month-first"),
    "time_unit": ("s", "ms", "days"),
    "coordinates": ("km", "m", "degrees"),
    "routing": ("nearest", "on-path"),
    "arrows": ("follow", "reverse", "ignore"),
    "match": ("label", "position"),
}
_FILES = ("demand", "log", "delay", "links", "graph", "contacts", "positions", "cache-size")
_NETWORKS = ("delay", "links", "graph")
# The inputs on which each option has an effect.
_GOES_WITH = {
    **dict.fromkeys(["encoding", "delimiter", "decimal"], _FILES),
    **dict.fromkeys(["demand_labels", "demand_rows"], ("demand",)),
    **dict.fromkeys(["user_column", "file_column"], ("demand", "log")),
    **dict.fromkeys(["count_column", "size_column"], ("demand", "log")),
    "spread": ("log",),
    **dict.fromkeys(["time_column", "dates", "time_unit"], ("log", "contacts")),
    **dict.fromkeys(["origin", "delay_column", "delay_labels", "zeros_missing"], _NETWORKS),
    **dict.fromkeys(["routing", "arrows"], ("graph",)),
    **dict.fromkeys(["snapshot", "contact_delay"], ("contacts",)),
    "delay_rows": ("delay", "links"),
    "base_delay": (*_NETWORKS, "contacts"),
    "match": (*_NETWORKS, "contacts", "positions"),
    "coordinates": ("positions", "graph"),
    "base_position": ("positions",),
}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Reading:
    """Each option is a flag of `caching-opt import`, and `None` leaves it to the reader.

    `say` receives the lines of the summary, and `warn` what must not go unnoticed.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    demand_labels: str | None = None
    demand_rows: str | None = None
    delay_labels: str | None = None
    delay_rows: str | None = None
    user_column: str | int | None = None
    file_column: str | int | None = None
    time_column: str | int | None = None
    size_column: str | int | None = None
    count_column: str | int | None = None
    delay_column: str | int | None = None
    spread: int | None = None
    dates: str | None = None
    time_unit: str | None = None
    coordinates: str | None = None
    match: str | None = None
    base_delay: float | None = None
    origin: str | int | None = None
    zeros_missing: bool = False
    base_position: tuple[float, float] | None = None
    routing: str | None = None
    arrows: str | None = None
    snapshot: str | float | None = None
    contact_delay: float | None = None
    say: Callable[[str], Any] = lambda _: None
    warn: Callable[[str], Any] = warnings.warn

    def __post_init__(self) -> None:
        for name in ("say", "warn"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} must be a function, such as print.")
        for name in (*_CHOICES, "delimiter", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(f"--{name.replace('_', '-')}", getattr(self, name), choices)
        if self.delimiter is not None:
            delimiter = self.__dict__["delimiter"] = _DELIMITERS.get(self.delimiter, self.delimiter)
            if not delimiter or set(delimiter) & set('"\r\n'):
                raise InputError(f"--delimiter cannot be {delimiter!r}.")
        if self.base_delay is not None and self.origin is not None:
            raise InputError("give --base-delay or --origin, not both.")
        if self.spread is not None:
            self.__dict__["spread"] = whole_number(self.spread, "--spread", least=1)
            check_lists(self.spread, 1)
            if self.user_column is not None:
                raise InputError("give --user-column or --spread, not both.")
        try:
            "a".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(
                f'unknown --encoding "{self.encoding}"; try utf-8 or cp1252.'
            ) from None

    @property
    def has_base(self) -> bool:
        """Whether flags give the delays from the base station, so that no diagonal is needed."""
        return self.base_delay is not None or self.origin is not None

    def about(self, source: object) -> "Reading":
        """The same, with the name of a file in front of all that is said."""
        return replace(
            self,
            say=lambda text: self.say(f"{source}: {text}"),
            warn=lambda text: self.warn(f"{source}: {text}"),
        )

    def refuse(self, names: tuple[str, ...], needs: str) -> None:
        """For options that this file would otherwise ignore."""
        for name in (name for name in names if getattr(self, name) is not None):
            raise InputError(f"--{name.replace('_', '-')} goes with {needs}.")

    def check_effect(self, **inputs: Any) -> None:
        """Refuse an option that none of the given inputs would heed."""
        given = {kind.replace("_", "-") for kind, path in inputs.items() if path}
        for name, kinds in _GOES_WITH.items():
            if _is_given(getattr(self, name)) and given.isdisjoint(kinds):
                *others, last = (f"--{kind}" for kind in kinds)
                needs = f"{', '.join(others)} or {last}" if others else last
                raise InputError(f"--{name.replace('_', '-')} goes with {needs}.")


def _is_given(value: Any) -> bool:
    return value is not None and value is not False


def options_for(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if kind in _GOES_WITH.get(name, [kind])}


def reading_from(options: dict[str, Any], **inputs: Any) -> Reading:
    """`inputs` are the files that are to be read, by their flags."""
    known = [field.name for field in fields(Reading)]
    for name in (name for name in options if name not in known):
        raise unknown("option", name, known)
    (reading := Reading(**options)).check_effect(**inputs)
    return reading
