"""A picture of customers and caches, and of a placement on them. It builds no table."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import ScaledTranslation
from scipy import sparse

from caching_opt.problem.delay import shares
from caching_opt.problem.instance import Instance, is_large
from caching_opt.problem.result import Result
from caching_opt.problem.sparsity import demand_matrix, user_demand
from caching_opt.report.canvas import COLOURS, is_narrow, label, new_figure, styled
from caching_opt.report.contents import MOST_LABELS, draw_contents
from caching_opt.report.maps import MapNodes, NetworkMap, map_of

_MOST_LINES, _MOST_TRAILS = 10_000, 50
_INK, _CACHE, _SOURCE = "#1c2430", COLOURS[1], COLOURS[4]


def is_a_network(instance: Instance) -> bool:
    """Whether those who ask are apart from those who hold, or too many to draw as a cell."""
    meta = instance.meta or {}
    if is_large(instance) or {"positions_m", "paths_m", "parents", "edges"} & set(meta):
        return True
    asks = _asks(instance)
    return "positions" not in meta and not asks.all() and not asks[instance.caches].any()


def headline(instance: Instance, result: Result) -> str:
    meta, delay = instance.meta or {}, result.mean_delay or 0
    value = f"η = {delay:.5g} {label(str(meta.get('delay_unit', '')))}".rstrip()
    return (
        f"{label(result.method)}{' (fell back to the greedy)' * result.fell_back} on "
        f"{label(instance.name or str(meta.get('scenario', 'the instance')))}: "
        + (f"hit ratio {1 - delay:.2%}" if meta.get("objective") == "hit-ratio" else value)
    )


@styled
def network_figure(instance: Instance, result: Result | None) -> Figure:
    customers = np.flatnonzero(_asks(instance))
    plan = map_of(instance, customers)
    height = 5.4 if plan.is_to_scale or plan.is_a_graph else 3.2
    if result is None or result.placement is None:
        figure, (axes,) = new_figure(height=height)
        name = instance.name or str((instance.meta or {}).get("scenario", "network"))
        counts = f"{len(customers):,} customers and {len(instance.caches):,} caches"
        _draw(axes, instance, plan, None)
        axes.set_title(f"{label(name)}: {counts}")
        return figure
    figure, (axes, below) = new_figure(2, height=height / 2 + 1.3, height_ratios=[height, 2.2])
    _draw(axes, instance, plan, _hit_ratios(instance, result.placement, plan.customers.rows))
    title = headline(instance, result)
    if (instance.meta or {}).get("objective") != "hit-ratio":
        title += f", hit ratio {1 - shares(instance, result.placement)['base_station']:.2%}"
    axes.set_title(title, wrap=True)
    if len(instance.caches):
        draw_contents(below, instance, result.placement, instance.caches)
    else:
        below.remove()
    return figure


def _asks(instance: Instance) -> np.ndarray:
    return user_demand(instance) > 0


def _hit_ratios(instance: Instance, placement: Any, rows: np.ndarray) -> np.ndarray:
    demand, reach = sparse.csr_array(demand_matrix(instance)[rows]), instance.links[rows]
    reach.data = np.ones(reach.nnz, bool)
    is_near = reach @ sparse.csr_array(placement[instance.caches])
    return demand.multiply(is_near).sum(axis=1) / demand.sum(axis=1)


def _draw(axes: Axes, instance: Instance, plan: NetworkMap, hits: np.ndarray | None) -> None:
    scale = 0.65 if is_narrow() else 1
    if plan.radius:
        axes.add_patch(Circle((0, 0), plan.radius, color="#f2f5f8", zorder=0))
    lines: Any = plan.lines[:: len(plan.lines) // _MOST_LINES + 1]
    width = scale * float(np.clip(20 / np.sqrt(len(lines) + 1) - 0.1, 0.15, 1))
    links = LineCollection(lines, colors="#8793a1", linewidths=width, zorder=1, label="link")
    axes.add_collection(links, autolim=False)
    if plan.trails is not None:
        trails: Any = plan.trails[:_MOST_TRAILS]
        axes.add_collection(
            LineCollection(
                trails, colors=COLOURS[5], linewidths=0.5, alpha=0.45, zorder=0.5, label="walk"
            )
        )
    (customers, low), (caches, high) = plan.customers, plan.caches
    if len(customers):
        area = scale**2 * float(np.clip(5000 / len(customers), 7, 30))
        dots = axes.scatter(
            *low[customers].T,
            area,
            _INK if hits is None else hits,
            linewidths=0,
            label="customer",
            zorder=3 if plan.is_a_graph else 1.5,
        )
        if hits is not None:
            dots.set_clim(0, 1)
            axes.figure.colorbar(
                dots, label="a customer's hit ratio", format=PercentFormatter(1), shrink=0.7
            )
    size = scale * float(np.clip(50 / np.sqrt(len(caches) + 1), 2, 7))
    # A node of a graph may both ask and hold, and its dot then lies on a pale square.
    size, colour = (1.25 * size, "#fbe3d0") if plan.is_a_graph else (size, _CACHE)
    edged = {"markeredgecolor": "k", "markeredgewidth": 0.5}
    axes.plot(*high[caches].T, "s", color=colour, markersize=size, label="cache", **edged)
    if len(plan.sources):
        axes.plot(
            *plan.sources.T,
            "^",
            color=_SOURCE,
            markersize=11 * scale,
            label=plan.source_name,
            **edged,
        )
    axes.set(xlabel=plan.caption)
    axes.grid(False)
    # A fixed distance below the caption, however tall the panel is.
    drop = 0.45 if plan.is_to_scale else 0.25 + 0.15 * plan.caption.count("\n")
    under = axes.transAxes + ScaledTranslation(0, -drop, axes.figure.dpi_scale_trans)
    spacing: Any = {"ncols": 5, "columnspacing": 1, "handletextpad": 0.3, "borderaxespad": 0}
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under, **spacing)
    if plan.is_to_scale:
        axes.set(aspect="equal")
        axes.locator_params(nbins=6)
    else:
        axes.set(xticks=[], yticks=[], frame_on=False)
    if instance.users and (plan.is_a_graph or not plan.is_to_scale):
        _name_nodes(axes, instance.users, plan)


def _name_nodes(axes: Axes, names: tuple[str, ...], plan: NetworkMap) -> None:
    groups: list[tuple[MapNodes, dict[str, Any]]]
    if plan.is_a_graph:
        rows = np.union1d(plan.customers.rows, plan.caches.rows)
        # Of the nodes at one point, only the first is named.
        rows = rows[np.unique(plan.caches.points[rows], axis=0, return_index=True)[1]]
        groups = [(plan.caches._replace(rows=rows), {"xytext": (5, 5)})]
    else:
        upright = {"rotation": 90, "ha": "center"}
        groups = [
            (plan.customers, upright | {"xytext": (0, -6), "va": "top"}),
            (plan.caches, upright | {"xytext": (0, 6), "va": "bottom"}),
        ]
    axes.margins(y=0.1 if plan.is_a_graph else 0.3)
    for (rows, points), style in groups:
        for row in rows if len(rows) <= MOST_LABELS else ():
            name = label(names[row], 16)
            axes.annotate(name, tuple(points[row]), textcoords="offset points", fontsize=6, **style)
