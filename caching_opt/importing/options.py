"""The options that say what a file leaves open: flags, keywords and a suite's keys alike."""

import codecs
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from pathlib import PurePath
from typing import Any, get_args

from caching_opt.problem.errors import InputError, unknown

_LABELS = "none rows columns both"
_ANY = "demand log delay links graph contacts positions cache-size"
_NETWORKS = "delay links graph"
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


def _option(inputs: str, text: str, value: str, unset: str = "automatic", choices: str = "") -> Any:
    """It has an effect on the `inputs`. The rest is its help: `unset` is what holds without it."""
    about = {"inputs": inputs.split(), "help": text, "value": value, "unset": unset}
    return field(default=None if value else False, metadata=about | {"choices": choices.split()})


def _column(inputs: str, text: str, unset: str = "automatic") -> Any:
    return _option(inputs, f"{text}.", "COLUMN", unset)


def _choice(inputs: str, text: str, choices: str, unset: str = "automatic") -> Any:
    return _option(inputs, text, "CHOICE", unset, choices)


def _switch(inputs: str, text: str) -> Any:
    return _option(inputs, text, "", "")


@dataclass(frozen=True)
class Reading:
    """`say` receives the lines of the summary, and `warn` what was lost. See also `note`."""

    user_column: str | int | None = _column("demand log", "Who asks")
    file_column: str | int | None = _column("demand log", "What is asked for")
    time_column: str | int | None = _column("log contacts", "When. For two columns, as date,time")
    count_column: str | int | None = _column(
        "demand log", "How many requests a line stands for. With none, it is one"
    )
    size_column: str | int | None = _column(
        "demand log", "The file's size", "all files have size 1"
    )
    operation_column: str | int | None = _column(
        "log", "GET, SET and so on. Write op=0 if a 0 in the column op is a read, or none"
    )
    spread: int | None = _option(
        "log", "Deal the log's requests to N users at random.", "N", "the log's own users"
    )
    dates: str | None = _choice("log contacts", "How to read 03/04/2020", "day-first month-first")
    time_unit: str | None = _choice(
        "log contacts", "The unit of times that are numbers", "s ms days"
    )
    demand_labels: str | None = _choice(
        "demand", "Where a --demand table has labels, or long if it is a list", f"{_LABELS} long"
    )
    demand_rows: str | None = _choice("demand", "What the rows of --demand are", "users files")
    totals: str | None = _choice(_ANY, "What to do with rows and columns of sums", "drop keep")
    node_columns: str | None = _option(
        f"{_NETWORKS} contacts", "The two columns with the ends of a link.", "A,B"
    )
    delay_column: str | int | None = _column(
        _NETWORKS, "A link's delay. For a map, also hops or coordinates"
    )
    delay_labels: str | None = _choice(
        _NETWORKS,
        "Where a table of delays has labels, or links if it is a list",
        f"{_LABELS} links",
    )
    delay_rows: str | None = _choice(
        "delay links", "What the rows of a table of delays are", "receivers senders"
    )
    zeros_missing: bool = _switch(_NETWORKS, "A delay of 0 means that there is no link.")
    zeros_free: bool = _switch("delay links", "A delay of 0 means a link with no delay.")
    base_delay: float | None = _option(
        f"{_NETWORKS} contacts",
        "Everyone's delay from the base station, in the unit of the other delays.",
        "DELAY",
        "from the file",
    )
    origin: str | int | None = _option(
        _NETWORKS, "The node that has every file: its label, or its number from 0.", "NODE", "none"
    )
    match: str | None = _choice(
        f"{_NETWORKS} contacts positions",
        "How to pair the demand's users with the network's nodes",
        "label position",
        "label, if both have labels",
    )
    letter_case: str | None = _choice(
        f"demand log {_NETWORKS} contacts", "What to do with capitals in labels", "ignore keep"
    )
    coordinates: str | None = _choice("positions graph", "The unit of positions", "km m degrees")
    base_position: tuple[float, float] | None = _option(
        "positions",
        "Where the base station is, in the unit of --positions.",
        "X,Y",
        "users' centre",
    )
    routing: str | None = _choice(
        "graph",
        "Whether any cache may serve a node, or only those on its way to the origin",
        "nearest on-path",
        "nearest",
    )
    arrows: str | None = _choice(
        "graph",
        "How files travel on one-way links",
        "follow reverse ignore",
        "follow in GraphML and GML, both ways in a list",
    )
    end_column: str | int | None = _column("contacts", "When a contact ends. Needs --snapshot")
    snapshot: str | float | None = _option(
        "contacts", "Cut the trace into steps: 20s or 5m.", "TIME", "a step for each time in it"
    )
    contact_delay: float | None = _option(
        "contacts",
        "The delay between people in contact, in the unit of --base-delay.",
        "DELAY",
        "0",
    )
    decimal: str | None = _choice(_ANY, "The decimal mark", ". ,")
    delimiter: str | None = _option(_ANY, "What separates columns: text, tab or space.", "TEXT")
    encoding: str | None = _option(_ANY, "The text's encoding, such as cp1250.", "NAME")

    say: Callable[[str], Any] = lambda _: None
    warn: Callable[[str], Any] = warnings.warn
    # One list for all the files of an import, and the name of the one that is being read.
    notes: list[str] = field(default_factory=list)
    file: str = ""

    def __post_init__(self) -> None:
        for name in ("say", "warn"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} must be a function, such as print.")
        for name, option in OPTIONS.items():
            value, choices = getattr(self, name), option.metadata["choices"]
            kinds = get_args(option.type) or (bool,)
            kinds += (Real,) if int in kinds or float in kinds else ()  # NumPy's too.
            if name != "base_position" and not isinstance(value, kinds):
                raise InputError(f"{name} cannot be a {type(value).__name__}.")
            if choices and value not in (None, *choices):
                raise unknown(flag(name), value, choices)
        if self.delimiter is not None:
            delimiter = self.__dict__["delimiter"] = _DELIMITERS.get(self.delimiter, self.delimiter)
            if not delimiter or set(delimiter) & set('"\r\n'):
                raise InputError(f"--delimiter cannot be {delimiter!r}.")
        for pair in ("base_delay origin", "user_column spread", "zeros_missing zeros_free"):
            if all(map(self.has, pair.split())):
                raise InputError(f"give {' or '.join(map(flag, pair.split()))}, not both.")
        try:
            if self.encoding is not None:
                "a".encode(name := codecs.lookup(self.encoding).name)
                self.__dict__["encoding"] = name
        except LookupError:
            raise InputError(
                f'unknown --encoding "{self.encoding}"; try utf-8 or cp1252.'
            ) from None

    def has(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    @property
    def has_base(self) -> bool:
        """Whether flags give the delays from the base station, so that no diagonal is needed."""
        return self.has("base_delay") or self.has("origin")

    def about(self, source: object) -> "Reading":
        """The same, with the name of a file in front of all that is said."""
        return replace(
            self,
            say=lambda text: self.say(f"{source}: {text}"),
            warn=lambda text: self.warn(f"{source}: {text}"),
            file=PurePath(str(source)).name,
        )

    def note(self, text: str, is_loss: bool = False) -> None:
        """What was assumed or left out. It is kept for `meta` and reports."""
        (self.warn if is_loss else self.say)(text)
        self.notes.append(f"{self.file}: {text}" if self.file else text)

    def refuse(self, names: str, needs: str) -> None:
        """For options that this file would otherwise ignore."""
        for name in filter(self.has, names.split()):
            raise InputError(f"{flag(name)} goes with {needs}.")


OPTIONS = {option.name: option for option in fields(Reading) if option.metadata}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def either(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} or {words[-1]}" if words[1:] else words[0]


def reading_from(options: dict[str, Any], **inputs: Any) -> Reading:
    """`inputs` are the files that are to be read. An option that none of them heeds is refused."""
    for name in options.keys() - {*OPTIONS, "say", "warn"}:
        raise unknown("option", name, OPTIONS)
    reading, given = Reading(**options), {flag(kind) for kind, path in inputs.items() if path}
    for name, option in OPTIONS.items():
        if given.isdisjoint(flags := list(map(flag, option.metadata["inputs"]))):
            reading.refuse(name, either(flags))
    return reading
