"""Where a method loses: in words, in tables and in one picture."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from caching_opt.analysis.explanation import Contribution, Explanation
from caching_opt.problem.result import BOUND_TOLERANCE, DEFAULT_GAP, relative_gap
from caching_opt.report.canvas import COLOURS, category_axis, label, new_figure, styled
from caching_opt.report.columns import numbers
from caching_opt.report.document import most_hits, percent
from caching_opt.report.escape import one_line

_LOSS = {"facecolor": COLOURS[1], "edgecolor": "k", "linewidth": 0.4}
_GAIN = {"facecolor": "w", "edgecolor": COLOURS[0], "linewidth": 0.6, "hatch": "////"}


def is_level(found: Explanation) -> bool:
    """Whether the two delays agree as closely as a proof does."""
    return abs(found.excess) <= DEFAULT_GAP * found.yardstick.mean_delay


def verdict(found: Explanation, longest: int = 200) -> str:
    best, name = found.yardstick, label(one_line(found.result.method), longest)
    if found.result.fell_back:
        name = f"The greedy's placement, to which {name} fell back,"
    bound = best.lower_bound
    if min(found.delay, best.mean_delay) < bound * (1 - BOUND_TOLERANCE):
        return f"{name} cannot be judged: the stored bound {bound:.10g} is above a real delay."
    gap = relative_gap(found.delay, best.mean_delay)
    if found.delay <= bound * (1 + DEFAULT_GAP) or (best.proven and is_level(found)):
        ahead = not is_level(found)
        return f"{name} is optimal" + f", and {percent(-gap)} below the best known" * ahead + "."
    size = percent(abs(gap)) if best.mean_delay else f"{found.excess:.4g}"
    unproven = "the best known placement, which is not proven optimal"
    if found.about.is_hit_ratio:
        other = "the proven optimum" if best.proven else unproven
        text = f"{name} hits {1 - found.delay:.2%} of requests, against {1 - best.mean_delay:.2%} "
        text += f"for {other}."
        if best.mean_delay and not is_level(found):
            text += f" It has {size} {'more' if gap > 0 else 'fewer'} misses."
        return text + f" No placement hits more than {most_hits(bound)}." * (not best.proven)
    if best.proven:
        return f"{name} is {size} above the proven optimum."
    side = "level with" if is_level(found) else f"{size} {'above' if gap > 0 else 'below'}"
    text = f"{name} is {side} {unproven}."
    if bound > 0:
        text += f" It is at most {percent(relative_gap(found.delay, bound))} above the optimum."
    return text


def findings(found: Explanation) -> list[str]:
    """Sentences on the largest parts, on the side that the difference lies."""
    sign, verb = (1, "loses") if found.excess > 0 else (-1, "gains")
    user, file, kind = (
        max((part for part in parts if not part.is_rest), key=lambda part: sign * part.excess)
        for parts in (found.by_user, found.by_file, found.by_copies)
    )
    other = f"the {found.yardstick.name}"
    (ours, best), holders = file.copies, "users" if found.about.both else "caches"
    copies = f"{ours} {'copy' if ours == 1 else 'copies'}"
    held = f"{copies} where {other} has {best}" if ours != best else f"{copies}, at other {holders}"
    lines = [
        (user, f"By user, it {verb} most at {one_line(user.name)} ({user.excess:+.4g})."),
        (file, f"By file, it {verb} most on {one_line(file.name)} ({file.excess:+.4g}): {held}."),
        (kind, f"By copies, it {verb} most on the {kind.name} ({kind.excess:+.4g})."),
    ]
    first, who = (0, "Own caches, neighbours") if found.about.both else (1, "Caches")
    served = [", ".join(f"{share:.1%}" for share in shares[first:]) for shares in found.shares]
    return [text for part, text in lines if sign * part.excess > 0] + [
        f"{who} and the base station serve {served[0]} of the requests; under {other}, {served[1]}."
    ]


def tables(found: Explanation) -> list[list[list[str]]]:
    """By user, by file and by copies. Each has a header, and ends with the same total."""
    best = found.yardstick
    ours, theirs = (sum(part.copies[n] for part in found.by_copies) for n in (0, 1))
    total = Contribution("all", found.excess, (ours, theirs))

    def table(title: str, parts: list[Contribution], width: int) -> list[list[str]]:
        rows = [[title, _extra(found), "as a gap", "copies", f"in the {best.name}"]]
        excess = [part.excess for part in (*parts, total)]
        gaps = [100 * value / best.mean_delay if best.mean_delay else math.nan for value in excess]
        # Rounding leaves parts that are far below the last digit of the largest.
        most = 6 - math.floor(math.log10(max(map(abs, excess)) or 1))
        cells = _signed(numbers(excess, 6, most=max(most, 0))), _signed(numbers(gaps, 3, "%", 4))
        for part, *own in zip((*parts, total), *cells, strict=True):
            rows.append([one_line(part.name), *own, *map(str, part.copies)])
        return [row[:width] for row in rows]

    return [
        table("by user", found.by_user, 3),
        table("by file", found.by_file, 5),
        table("by copies", found.by_copies, 5),
    ]


@styled
def explanation_figure(found: Explanation) -> Figure:
    rows = max(len(found.by_user), len(found.by_file))
    figure, (users, files, copies) = new_figure(3, 3, height=2 + 0.22 * rows)
    place = label(one_line(found.instance.name or "the instance"), 60)
    figure.suptitle("\n".join([place, *textwrap.wrap(verdict(found, 40), 80)]), fontsize=10)
    for axes, parts, title in ((users, found.by_user, "user"), (files, found.by_file, "file")):
        _draw_parts(axes, parts)
        axes.set_title(f"by {title}")
        axes.set_xlabel(label(_extra(found), 26), fontsize=9)
    marks = _draw_copies(copies, found)
    keys = [Patch(**_LOSS), Patch(**_GAIN), *marks]
    names = ["loses", "gains", " " + label(one_line(found.result.method), 24), found.yardstick.name]
    if found.result.fell_back:
        names[2] = "greedy (fall-back)"
    figure.legend(keys, names, loc="outside lower center", ncols=4, fontsize=9)
    for axes in (users, files, copies):
        axes.tick_params(labelsize=8)
    return figure


def _draw_parts(axes: Axes, parts: list[Contribution]) -> None:
    for row, part in enumerate(parts):
        axes.barh(row, part.excess, 0.7, **(_LOSS if part.excess > 0 else _GAIN))
    category_axis(axes, [label(one_line(part.name), 16) for part in parts])
    axes.axvline(0, color="k", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2))
    axes.xaxis.set_major_formatter("{x:.3g}")


def _draw_copies(axes: Axes, found: Explanation) -> list[object]:
    """On the rows of the files' panel. The rest's total would dwarf the others, so is left out."""
    ours, best = zip(*(part.copies for part in found.by_file if not part.is_rest), strict=True)
    rows = range(len(ours))
    axes.hlines(rows, ours, best, color="#777777", linewidth=1, zorder=1)
    rings = axes.plot(best, rows, "o", color="k", markerfacecolor="w", markersize=8)
    dots = axes.plot(ours, rows, "D", color=COLOURS[1], markersize=4)
    category_axis(axes, [""] * len(found.by_file))
    axes.grid(True, axis="y")
    most = max(*ours, *best, 1)
    axes.set(title="copies of that file", xlim=(-0.1 * most, 1.1 * most))
    axes.set_xlabel("copies", fontsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    return [*dots, *rings]


def _extra(found: Explanation) -> str:
    if found.about.is_hit_ratio:
        return "hit ratio lost"
    return "extra delay" + f" ({one_line(found.about.delay_unit or '')})" * bool(
        found.about.delay_unit
    )


def _signed(cells: list[str]) -> list[str]:
    return ["+" + cell if cell[0].isdigit() and cell.strip("0.%") else cell for cell in cells]
