"""A log's requests on a network that is already an instance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from caching_opt.importing import joining
from caching_opt.importing.options import Reading
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance
from caching_opt.problem.requests import Requests
from caching_opt.problem.sparsity import user_demand


def placed(log: Requests, instance: Instance, reading: Reading, is_its_own: bool) -> Requests:
    """With the instance's rows for users. If it was made for this log, those are its first rows.

    Otherwise they are matched by label, or take its customers in order.
    """
    meta = instance.meta or {}
    if meta.get("scenario") in ("mobility", "contacts"):
        raise InputError(
            f"a customer of {meta['scenario']} is a user at one moment, so a log's users cannot "
            "be put there."
        )
    users = _axis(log.users, log.shape[0])
    is_kept = ~users.isin(meta.get("users_left_out", []))
    row = np.full(len(users), -1)
    if is_its_own:
        row[is_kept] = np.arange(is_kept.sum())
    else:
        nodes = _axis(instance.users, instance.n_users)
        is_by_label = log.users and instance.users and reading.match != "position"
        free = nodes if is_by_label else nodes[user_demand(instance) > 0]
        chosen = joining.pair_up(pd.DataFrame(index=users[is_kept]), free, True, reading)[1]
        row[is_kept] = nodes.get_indexer(chosen)
    labels = instance.users
    if log.users and not labels:
        named = dict(zip(row.tolist(), log.users, strict=True))
        labels = tuple(named.get(n, f"node {n}") for n in range(instance.n_users))
    kept = is_kept[log.user]
    return replace(
        log,
        time=log.time[kept],
        user=row[log.user[kept]],
        file=log.file[kept],
        shape=(instance.n_users, log.shape[1]),
        users=labels,
    )


def _axis(labels: tuple[str, ...] | None, count: int) -> pd.Index:
    return pd.RangeIndex(count) if labels is None else pd.Index(labels, dtype=object)
