"""Facility-location files, in OR-Library's format or UflLib's simple one, as P1 with two files.

Holding file 0 opens a site, and holding file 1 spares it the opening cost. Customers have no
cache and want file 0. The optimal total delay equals the published optimum.
"""

import re

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_VALUE, check_size, show
from caching_opt.problem.instance import Instance

_OR_HASH_CODE = " If it is a Hash Code input, its first line must have five numbers."


def parse_facility_location(text: str, name: str) -> Instance:
    text = re.sub(r"\A(\s*)FILE\s*:.*", r"\1", text, flags=re.IGNORECASE)
    header = re.match(r"\s*([1-9][0-9]{0,17})\s+([1-9][0-9]{0,17})(?=\s)([ \t]+0[ \t]*\n)?", text)
    if not header:
        raise InputError(
            "line 1: this is not JSON, a facility-location file or a Hash Code input. For a table "
            "or a log, use `caching-opt import`."
        )
    sites, customers = int(header[1]), int(header[2])
    users = sites + customers
    check_size(users, 2)
    values = _numbers(text, sites)
    full, simple = 2 + 2 * sites + customers * (sites + 1), 3 + sites * (customers + 2)
    is_simple = bool(header[3]) and (len(values) != full or full == simple)
    if len(values) != (expected := simple if is_simple else full):
        raise InputError(
            f"line 1: {sites} sites and {customers} customers need {expected:,} numbers, but the "
            f"file has {len(values):,}{'; it is truncated' if len(values) < expected else ''}."
            + _OR_HASH_CODE
            * (len(text.lstrip().partition("\n")[0].split()) > 3)
        )
    if is_simple:
        rows = values[3:].reshape(sites, customers + 2)
        for n in np.flatnonzero(np.diff(rows[:, 0]) != 1):
            raise InputError(f"the row after that of site {rows[n, 0]:g} is not the next site's.")
        opening, service = rows[:, 1], rows[:, 2:].T
    else:
        opening = values[3 : 2 + 2 * sites : 2]
        # Each cost is already for all of a customer's demand, so the demand column is dropped.
        service = values[2 + 2 * sites :].reshape(customers, sites + 1)[:, 1:]

    delay = np.full((users, users), np.inf)
    delay[sites:, :sites] = service
    # Dear enough that opening a site always beats the base station.
    np.fill_diagonal(delay, np.concatenate([opening, 2 * (service + opening).min(axis=1)]))
    is_site = (np.arange(users) < sites).astype(int)
    demand = np.column_stack([1 - is_site, is_site])
    return Instance(demand, delay, is_site, name=name, meta={"family": "facility location"})


def _numbers(text: str, sites: int) -> np.ndarray:
    values: list[float] = []
    for line_number, line in enumerate(text.split("\n"), start=1):
        for token in line.split():
            if token.lower() == "capacity" and len(values) in range(2, 2 + 2 * sites, 2):
                token = "0"  # Capacities are ignored, and the large files only name theirs.
            try:
                value = float(token)
            except ValueError:
                value = np.nan
            if not 0 <= value <= MAX_VALUE:
                raise InputError(f"line {line_number}: {show(token)} is not a number of 0 or more.")
            values.append(value)
    return np.array(values)
