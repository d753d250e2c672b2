"""Which pool an instance gets."""

import numpy as np

from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.pool.alike import SharedSets
from caching_opt.methods.pool.pool import Pool
from caching_opt.methods.pool.terms import files_as_terms
from caching_opt.methods.pool.unalike import OwnSets


def open_pool(incumbent: Incumbent, price: np.ndarray) -> Pool | None:
    """`None` if the files cannot be written as terms."""
    if not (files := files_as_terms(incumbent.tables)):
        return None
    return (SharedSets if files.weight is None else OwnSets)(incumbent, files, price)
