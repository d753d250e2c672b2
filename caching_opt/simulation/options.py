"""The options that make a simulation's stream: the flags of `simulate`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from caching_opt.importing.options import Reading, reading_from


def _flag(default: Any, text: str, value: str | None = None, typed: str | None = None) -> Any:
    """`text` is its help, `value` the form of its value, and `typed` the default in that form."""
    return field(default=default, metadata={"help": text, "value": value, "typed": typed})


@dataclass(frozen=True)
class Study:
    """Times are in seconds, and lists repeat. Other commands share the flags of plain fields."""

    cycles: int | None = _flag(None, "[default: one period]")
    period: float = _flag(86400.0, "Of users' habits.", "TIME", "1d")
    cycle_length: Sequence[float] = _flag((3600.0,), "A list repeats.", "TIME,...", "1h")
    update_budget: Sequence[int] = _flag((), "New files in a cycle. A list repeats.", "N,...")
    history: int | None = _flag(None, "Periods to learn from, N_T.  [default: 7]")
    users: int | None = _flag(None, "N.  [default: 25]")
    files: int | None = _flag(None, "M.  [default: 100]")
    cache_size: int | str = 10
    file_sizes: tuple[int, int] | None = None
    requests: float | None = _flag(None, "Of each user in a period.  [default: 1000]")
    zipf: float | None = _flag(None, "The Zipf exponent β.  [default: 0.8]")
    popularity: str | None = _flag(None, "independent or identical.")
    setting: str | None = _flag(None, "The channel: a (default) or b.")
    move: float = _flag(0.0, "Most km that a user moves in a cycle.")
    base_power: Sequence[float] = _flag((), "A list repeats.", "DB,...")
    user_power: Sequence[float] = _flag((), "A list repeats.", "DB,...")
    seed: int = 0
    cold_start: bool = _flag(False, "Begin with no past to learn from.")
    log: str | None = None
    learn: float | None = _flag(
        None, "The part of the log that is only learned from.  [default: half]", "TIME"
    )
    delay: list[str] | None = _flag(  # noqa: RUF009
        None, "Measured delays. Several, or a quoted pattern, take turns.", "FILE"
    )
    positions: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def checked_reading(self) -> Reading:
        return reading_from(self.reading, log=self.log, delay=self.delay, positions=self.positions)
