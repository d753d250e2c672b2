"""Forgetting the user's modules, so that nothing in them outlives a run."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from cloudpickle import cloudpickle

from caching_opt.runtime.opened import is_users


def forget_modules(but: Collection[str], method: Any = None) -> None:
    """The next import runs them afresh. Installed libraries stay, but for the `method`'s own."""
    kinds = getattr(method, "__mro__", [method])
    homes = {str(getattr(kind, "__module__", "")).partition(".")[0] for kind in kinds}
    homes -= {*but, *sys.stdlib_module_names, "caching_opt"}
    for name in sys.modules.keys() - but:
        own = getattr(sys.modules[name], "__dict__", {})
        place = own.get("__file__") or next(iter(own.get("__path__") or ()), None)
        if name.partition(".")[0] in homes or (isinstance(place, str) and is_users(place)):
            del sys.modules[name]
    # Or a class that is sent again would be the old one, with what was put into it since.
    cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID.clear()


@contextmanager
def passing_modules() -> Iterator[None]:
    """What the block imports of the user's is forgotten. The caller's own modules stay."""
    before = set(sys.modules)
    try:
        yield
    finally:
        forget_modules(but=before)
