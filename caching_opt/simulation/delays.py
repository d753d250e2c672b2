"""Each cycle's delays: measured, from positions, or in a generated cell."""

import glob
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from caching_opt.importing import readers
from caching_opt.importing.cells import natural_order
from caching_opt.importing.delays import delay_table, delays_of
from caching_opt.importing.joining import pair_up
from caching_opt.importing.options import Reading
from caching_opt.importing.positions import cell_positions, position_table
from caching_opt.importing.source import source_of
from caching_opt.online.schedules import moving_delays
from caching_opt.problem.errors import located
from caching_opt.problem.fields import check_size
from caching_opt.radio.cell import channel_for
from caching_opt.scenarios.cell import layout
from caching_opt.simulation.options import Study


def network_of(
    study: Study, labels: tuple[str, ...] | None, reading: Reading
) -> tuple[int, Iterator[np.ndarray]]:
    """The number of users, and each cycle's delays. `labels` are those of a log's users."""
    changes = {"powers": study.base_power or study.user_power or study.move or None}
    setting = study.setting or (None if study.delay else "a")
    readers.check_network(study.delay, study.positions, setting, changes)
    channel, count = channel_for(setting or "a"), study.users or reading.spread

    def chosen(nodes: pd.Index) -> pd.Index:
        users = (
            pd.RangeIndex(count or len(nodes)) if labels is None else pd.Index(labels, dtype=object)
        )
        return pair_up(pd.DataFrame(index=users), nodes, True, reading)[1]

    if study.delay:
        paths = [path for pattern in study.delay for path in matching(pattern)]
        matrices, nodes = [], None
        for path in paths:
            with located(path):
                table = delay_table(source := source_of(path, "delay"), reading)
                nodes = chosen(table.index) if nodes is None else nodes
                matrices.append(delays_of(source, table, nodes, reading))
        return len(matrices[0]), cycle(matrices)
    if study.positions:
        with located(study.positions):
            table = position_table(source_of(study.positions, "positions"), reading, channel)
            positions = cell_positions(table.loc[chosen(table.index)], reading)
    else:
        check_size(users := len(labels) if labels else count or 25, 1)
        positions = channel.radius * layout(users, study.seed)
    return len(positions), moving_delays(
        channel, positions, study.base_power, study.user_power, study.move, study.seed
    )


def matching(pattern: str) -> list[str]:
    """In the order of the numbers in their names, so that 2 comes before 10."""
    matches = [] if Path(pattern).exists() else glob.glob(pattern)  # noqa: PTH207
    return sorted(matches, key=natural_order) or [pattern]
