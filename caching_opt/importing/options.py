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


def _option(inputs: str, text: str, value: str = "", choices: str = "", default: Any = None) -> Any:
    """It has an effect on the `inputs`. `text` is its help, in which `value` stands for its own."""
    about = {"inputs": inputs.split(), "help": text, "value": value, "choices": choices.split()}
    return field(default=default, metadata=about)


def _column(inputs: str, text: str) -> Any:
    return _option(inputs, f"{text}: a header, or a number from 1.", "COLUMN")


@dataclass(frozen=True)
class Reading:
    """`say` receives the lines of the summary, and `warn` what was lost. See also `note`."""

    user_column: str | int | None = _column("demand log", "Who asks")
    file_column: str | int | None = _column("demand log", "What is asked for")
    time_column: str | int | None = _column("log contacts", "When, or two as in date,time")
    count_column: str | int | None = _column("demand log", "Requests on a line, or none")
    size_column: str | int | None = _column("demand log", "The files' sizes")
    operation_column: str | int | None = _column(
        "log", "GET, SET and so on; op=0 if 0 is a read; or none"
    )
    spread: int | None = _option("log", "Deal the requests to N users at random.", "N")
    dates: str | None = _option("log contacts", "For 03/04/2020", choices="day-first month-first")
    time_unit: str | None = _option("log contacts", "Of numeric times", choices="s ms days")
    demand_labels: str | None = _option("demand", "Which have labels", choices=f"{_LABELS} long")
    demand_rows: str | None = _option("demand", "What each row is", choices="users files")
    totals: str | None = _option(_ANY, "Rows and columns that look like sums", choices="drop keep")
    node_columns: str | None = _option(
        f"{_NETWORKS} contacts", "The two ends of a link: headers, or numbers from 1.", "A,B"
    )
    delay_column: str | int | None = _column(_NETWORKS, "The delay, or in a map hops")
    delay_labels: str | None = _option(_NETWORKS, "Which have labels", choices=f"{_LABELS} links")
    delay_rows: str | None = _option("delay links", "What each row is", choices="receivers senders")
    zeros_missing: bool = _option(_NETWORKS, "A delay of 0 is no link.", default=False)
    zeros_free: bool = _option("delay links", "A delay of 0 is a free link.", default=False)
    base_delay: float | None = _option(
        f"{_NETWORKS} contacts", "Everyone's delay from the base station.", "D"
    )
    origin: str | int | None = _option(
        _NETWORKS, "The node that is the base station: a label, or a number from 0.", "NODE"
    )
    match: str | None = _option(
        f"{_NETWORKS} contacts positions", "Pair users with nodes by", choices="label position"
    )
    letter_case: str | None = _option(
        f"demand log {_NETWORKS} contacts", "In the labels of a list", choices="ignore keep"
    )
    coordinates: str | None = _option("positions graph", "Their unit", choices="km m degrees")
    base_position: tuple[float, float] | None = _option(
        "positions", "In the coordinates of --positions.", "X,Y"
    )
    routing: str | None = _option("graph", "Which caches serve a node", choices="nearest on-path")
    arrows: str | None = _option("graph", "Of directed links", choices="follow reverse ignore")
    end_column: str | int | None = _column("contacts", "The end of a contact that lasts")
    snapshot: str | float | None = _option("contacts", "Cut the trace into 20s or 5m.", "TIME")
    contact_delay: float | None = _option("contacts", "Between people in contact; else 0.", "D")
    decimal: str | None = _option(_ANY, "The decimal mark", choices=". ,")
    delimiter: str | None = _option(_ANY, "Between cells: text, or tab or space.", "TEXT")
    encoding: str | None = _option(_ANY, "Such as cp1250.", "NAME")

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
