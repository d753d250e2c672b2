"""A picture of one placement: the cell, who serves whom, and what each cache holds."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from caching_opt.problem.delay import delay_tables, shares
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Result
from caching_opt.report.canvas import COLOURS, label, new_figure, styled
from caching_opt.report.contents import MOST_LABELS, draw_contents
from caching_opt.report.network_figure import headline, is_a_network, network_figure

_MOST_ARROWS = 300
_NEIGHBOUR, _BASE = COLOURS[0], COLOURS[4]


def placement_figure(instance: Instance, result: Result | None = None) -> Figure:
    """Without a result, the network alone."""
    if is_a_network(instance):
        return network_figure(instance, result)
    return _empty_cell(instance) if result is None else _served_cell(instance, result)


@styled
def _empty_cell(instance: Instance) -> Figure:
    figure, (cell,) = new_figure(height=5)
    _draw_cell(cell, instance, np.zeros((instance.n_users, instance.n_users + 1)))
    cell.set_title(f"{label(instance.name or 'cell')}: {instance.n_users:,} users")
    return figure


@styled
def _served_cell(instance: Instance, result: Result) -> Figure:
    assert result.placement is not None
    figure, (cell, caches) = new_figure(2, height=5, height_ratios=[3, 2])
    source, users = delay_tables(instance, result.placement).source, instance.n_users
    # [i, k]: the share of all requests that i gets from k. The last column is the base station.
    flow = np.zeros((users, users + 1))
    np.add.at(flow, (np.arange(users)[:, None], source), instance.weights)
    np.fill_diagonal(flow, 0)
    _draw_cell(cell, instance, flow)
    served = shares(instance, result.placement).items()
    cell.set_title(
        f"{headline(instance, result)}\n"
        + ", ".join(f"{source.replace('_', ' ')} {share:.0%}" for source, share in served)
    )
    draw_contents(caches, instance, result.placement)
    keys = {"from a neighbour": _NEIGHBOUR, "from the base station": _BASE}
    lines = [Line2D([], [], color=colour, label=name) for name, colour in keys.items()]
    cell.legend(handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=2)
    return figure


def _positions(instance: Instance) -> np.ndarray | None:
    with suppress(TypeError, ValueError):
        positions = np.array((instance.meta or {}).get("positions"), float)
        if positions.shape == (instance.n_users, 2) and np.isfinite(positions).all():
            return positions
    return None


def _draw_cell(axes: Axes, instance: Instance, flow: np.ndarray) -> None:
    users, positions = instance.n_users, _positions(instance)
    if positions is None:
        angle = 2 * np.pi * np.arange(users) / users
        positions = np.column_stack([np.sin(angle), np.cos(angle)])
        axes.set(
            xticks=[], yticks=[], xlabel="no positions are known, so the users stand on a circle"
        )
    else:
        axes.set(xlabel="km", ylabel="km")
    radius = np.hypot(*positions.T).max() or 1.0
    with suppress(KeyError, TypeError, ValueError):
        radius = max(radius, float((instance.meta or {})["channel"]["radius"]))
    axes.add_patch(Circle((0, 0), radius, color="#f2f5f8", zorder=0))
    nodes = np.vstack([positions, [0, 0]])
    for at in np.argsort(flow, axis=None)[-_MOST_ARROWS:]:
        i, k = divmod(at, users + 1)
        if flow[i, k] > 0:
            weight = flow[i, k] / flow.max()
            arrow = FancyArrowPatch(
                tuple(nodes[k]),
                tuple(nodes[i]),
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.12",
                mutation_scale=5 + 7 * weight,
                linewidth=0.3 + 2.7 * weight,
                color=_BASE if k == users else _NEIGHBOUR,
                alpha=0.25 + 0.6 * weight,
                shrinkB=3,
            )
            axes.add_patch(arrow)
    axes.plot(*positions.T, "o", color="#1c2430", markersize=5 if users <= 100 else 1.5)
    axes.plot(0, 0, "^", color=_BASE, markeredgecolor="k", markersize=12)
    written: list[tuple[float, float, int]] = []
    for i in range(users * (users <= MOST_LABELS)):
        name, (x, y) = label(instance.users[i]) if instance.users else str(i), positions[i] / radius
        # A label that would run into an earlier one is left out.
        if any(abs(y - b) < 0.06 and -len(name) < (x - a) / 0.04 < n for a, b, n in written):
            continue
        written.append((x, y, len(name)))
        axes.annotate(name, tuple(positions[i]), (4, 4), textcoords="offset points", fontsize=7)
    axes.set(
        aspect="equal", xlim=(-1.15 * radius, 1.15 * radius), ylim=(-1.1 * radius, 1.1 * radius)
    )
    axes.grid(False)
