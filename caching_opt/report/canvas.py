"""The look that all figures share. No pyplot, so no display and no global state."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, NullFormatter

from caching_opt.formats.atomic import check_writable, replacing
from caching_opt.problem.errors import InputError
from caching_opt.report.escape import one_line

# Okabe and Ito's colours, which readers with any colour vision tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"]
YARDSTICK = {"color": "k", "marker": "", "linestyle": "-", "linewidth": 0.8, "zorder": 3}
FORESIGHT = YARDSTICK | {"linestyle": (0, (5, 2)), "linewidth": 1.3}
CROSS = {"color": "k", "marker": "x", "linestyle": "", "markersize": 8}
P = ParamSpec("P")
_MARKERS = "osD^vPX<>"
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 2.5)), (0, (2, 1))]
_FORMATS, _DPI = (".png", ".pdf", ".svg"), 160
_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e6ea",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    # A dollar sign in a name is a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


# In inches. An IEEEtran column is 252 TeX points, a hair under 3.5 in.
_PAGE, COLUMN = 6.6, 3.48
_IN_A_COLUMN = {
    "font.size": 8,
    "axes.titlesize": 8,
    "lines.markersize": 3.5,
    "lines.linewidth": 1.1,
}
_narrow: ContextVar[bool] = ContextVar("narrow", default=False)


def shared_style() -> AbstractContextManager[None]:
    return rc_context(_STYLE | _IN_A_COLUMN if is_narrow() else _STYLE)


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """For every function that draws. Its figure remembers how it was drawn, for `in_a_column`."""

    @wraps(draw)
    def drawn(*args: P.args, **options: P.kwargs) -> Figure:
        with shared_style():
            figure = draw(*args, **options)
        figure.draw_again = partial(drawn, *args, **options)
        return figure

    return drawn


@contextmanager
def in_a_column() -> Iterator[None]:
    """Figures drawn and saved in here fit one column of a paper, with type of 8 pt."""
    token = _narrow.set(True)
    try:
        yield
    finally:
        _narrow.reset(token)


def is_narrow() -> bool:
    return _narrow.get()


def new_figure(
    panels: int = 1, columns: int = 1, height: float = 3.6, **options: Any
) -> tuple[Figure, list[Axes]]:
    """`height` is that of a row of panels on a page. In a column, the panels are stacked."""
    width, tallest = _PAGE, 60.0
    if is_narrow():
        width, tallest, columns, height = COLUMN, 7.4, 1, max(0.62 * height, min(height, 1.5))
        options.pop("width_ratios", None)
    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = Figure(figsize=(width, min(height * rows, tallest)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for unused in axes[panels:]:
        unused.remove()
    return figure, axes[:panels]


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour, marker and dash for each name, so that figures also read in grey."""
    return {
        name: {
            "color": COLOURS[n % len(COLOURS)],
            "marker": _MARKERS[n % len(_MARKERS)],
            "linestyle": _DASHES[n % len(_DASHES)],
        }
        for n, name in enumerate(names)
    }


def label(text: str, longest: int = 40) -> str:
    """Short enough to draw, in two lines at most."""
    lines, half = map(one_line, text.split("\n", 1)), longest // 2
    return "\n".join(s if len(s) <= longest else f"{s[: half - 1]}…{s[-half:]}" for s in lines)


def add_legend(figure: Figure, styles: dict[str, dict[str, Any]], **changes: Any) -> None:
    # Matplotlib hides labels that start with an underscore.
    names = [" " + label(name, 30 if is_narrow() else 40).replace("\n", " ") for name in styles]
    handles = [Line2D([], [], **style | changes) for style in styles.values()]
    room, line = (60, 0.17) if is_narrow() else (84, 0.22)
    columns = max(min(room // (max(map(len, names)) + 8), len(names)), 1)
    spacing = {"handlelength": 2.8, "handletextpad": 0.3, "columnspacing": 1}
    figure.legend(handles, names, loc="outside lower center", ncols=columns, **spacing)
    figure.set_figheight(figure.get_figheight() + line * -(-len(names) // columns))


class _SpacedOut(Locator):
    """Another locator's ticks, without those whose labels would touch the one before."""

    def __init__(self, inner: Locator) -> None:
        self._inner = inner

    def __call__(self) -> list[float]:
        axis, kept, edge = self.axis, list[float](), -np.inf
        self._inner.set_axis(axis)
        low, high = sorted(axis.get_view_interval())
        size = (
            FontProperties(size=rcParams["xtick.labelsize"]).get_size() * axis.axes.figure.dpi / 72
        )
        across = axis.axis_name == "x"
        for tick in (tick for tick in self._inner() if low <= tick <= high):
            at = axis.axes.transData.transform((tick, tick))[0 if across else 1]
            half = size * (0.32 * len(axis.get_major_formatter()(tick)) + 0.3 if across else 0.6)
            if at - half >= edge:
                kept, edge = [*kept, tick], at + half
        return kept


def plain_log_ticks(axis: Axis, suffix: str = "") -> None:
    """Numbers like 0.01 and 1,000 on an axis whose scale is already logarithmic."""
    low, high = sorted(axis.get_view_interval())
    locator = axis.get_major_locator()
    if axis.get_scale() == "log":
        locator = LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,), numticks=12)
    axis.set_major_locator(_SpacedOut(locator))
    axis.set_major_formatter(
        FuncFormatter(
            lambda x, _: (
                np.format_float_positional(x, 6, fractional=False, trim="-") + suffix
                if abs(x) < 1000
                else f"{x:,.0f}{suffix}"
            )
        )
    )
    axis.set_minor_formatter(NullFormatter())


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure must end in {', '.join(_FORMATS)}.")
    check_writable(path)


def save_figure(figure: Figure, path: Path) -> bytes:
    stream = io.BytesIO()
    # The font lacks some scripts, and says so for every glyph.
    with shared_style(), warnings.catch_warnings(action="ignore"):
        # Laying out costs more than drawing, and savefig would do it again for each format.
        if layout := figure.get_layout_engine():
            figure.set_dpi(_DPI)
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DPI)
    with replacing(path) as scratch:
        scratch.write_bytes(stream.getvalue())
    return stream.getvalue()


def category_axis(axes: Axes, names: Sequence[str]) -> None:
    """Names down the left side, the first at the top."""
    axes.set_yticks(range(len(names)), [label(name, 22 if is_narrow() else 40) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")
