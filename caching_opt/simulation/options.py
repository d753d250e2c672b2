"""The options that make a simulation's stream: the flags of `simulate`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from caching_opt.importing.options import Reading, reading_from

# `generate` has these flags too.
ZIPF = "How unequal the files' popularity is: the Zipf exponent (β). At 0, all are alike."
POPULARITY = "independent: each user ranks the files in an order of its own. identical: all agree."
SETTING = "One of the paper's two radio channels: a or b."
_IN_TURN = "Several, with commas between, take turns."


def _flag(default: Any, text: str, value: str = "", unset: str = "", typed: str = "") -> Any:
    """`text` is its help, and `value` the form of its value. The default is `typed` in that form,
    or else `unset` says it in words.
    """
    about = {"help": text, "value": value, "unset": unset, "typed": typed}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Study:
    """Times are in seconds, and lists repeat. Other commands share the flags of plain fields."""

    cycles: int | None = _flag(
        None, "How many cycles to run.", "N", "one period, or the log's rest"
    )
    period: float = _flag(
        86400.0, "Users' habits repeat after this: 12h or 1d.", "TIME", typed="1d"
    )
    cycle_length: Sequence[float] = _flag(
        (3600.0,), f"How long a cycle lasts: 10m or 1h. {_IN_TURN}", "TIME,...", typed="1h"
    )
    update_budget: Sequence[int] = _flag(
        (), f"The new files that a cache may take in a cycle (ξ). {_IN_TURN}", "N,...", "no limit"
    )
    history: int | None = _flag(
        None, "The past periods that a forecast learns from.", "N", "7; for a log, automatic"
    )
    users: int | None = _flag(None, "The number of users.", "N", "25, or all in your files")
    files: int | None = _flag(None, "The number of files.", "N", "100, or all in the log")
    cache_size: int | str = 10
    file_sizes: tuple[int, int] | None = None
    requests: float | None = _flag(None, "A user's requests in a period, on average.", "N", "1000")
    zipf: float | None = _flag(None, ZIPF, "NUMBER", "0.8")
    popularity: str | None = _flag(None, POPULARITY, "KIND", "independent")
    setting: str | None = _flag(None, SETTING, "NAME", "a")
    move: float = _flag(0.0, "The furthest that a user moves in a cycle, in km.", "KM")
    base_power: Sequence[float] = _flag(
        (), f"The base station's power, in dB. {_IN_TURN}", "DB,...", "16.9 in setting a, 23 in b"
    )
    user_power: Sequence[float] = _flag(
        (), f"A user's power, in dB. {_IN_TURN}", "DB,...", "13 in setting a, 20 in b"
    )
    seed: int = 0
    cold_start: bool = _flag(False, "Begin with no past to learn from.")
    log: str | None = None
    learn: float | None = _flag(
        None,
        "How much of the log's start is only learned from: 12h or 3d.",
        "TIME",
        "half, rounded down to whole periods",
    )
    delay: list[str] | None = _flag(  # noqa: RUF009
        None,
        "Measured delays between users. Repeated, or as a quoted pattern, they take turns.",
        "FILE",
    )
    positions: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def checked_reading(self) -> Reading:
        return reading_from(self.reading, log=self.log, delay=self.delay, positions=self.positions)
