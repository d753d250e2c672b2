"""Seeds for other people's code: independent ones from one, and the global generators."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numba import _helperlib as numba_random

# Inside a user's kernels, `random` and `np.random` are two more generators.
_IN_KERNELS = numba_random.rnd_get_py_state_ptr, numba_random.rnd_get_np_state_ptr


def derived_seed(seed: int, *purpose: int) -> int:
    """Independent of every other seed's and purpose's, and small enough for any program."""
    return int(np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1)[0] >> 1)


def seed_globally(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    for purpose, state in enumerate(_IN_KERNELS):
        numba_random.rnd_seed(state(), derived_seed(seed, purpose, 0))


class _DrawWatch:
    """Leaves a `mark` once a global generator has drawn, which outlives a kill."""

    def __init__(self) -> None:
        self._mark: Path | None = None
        self._states: list[Any] = []

    def watch(self, mark: Path) -> None:
        self._mark, self._states = mark, _generator_states()

    def check(self) -> None:
        if self._mark and _generator_states() != self._states:
            self.note()

    def note(self) -> None:
        """Also for generators that follow the run's seed in another process."""
        if self._mark:
            self._mark.touch()
        self._mark = None


draws = _DrawWatch()


def _generator_states() -> list[Any]:
    """They are equal for as long as no global generator draws."""
    _, words, *place = np.random.get_state()
    in_kernels = [numba_random.rnd_get_state(state()) for state in _IN_KERNELS]
    return [random.getstate(), np.asarray(words).tobytes(), place, in_kernels]


def remember_generators() -> Callable[[], None]:
    """Returns the function that puts the global generators back as they are now."""
    python, numpy = random.getstate(), np.random.get_state()
    in_kernels = [numba_random.rnd_get_state(state()) for state in _IN_KERNELS]

    def restore() -> None:
        random.setstate(python)
        np.random.set_state(numpy)
        for state, saved in zip(_IN_KERNELS, in_kernels, strict=True):
            numba_random.rnd_set_state(state(), saved)

    return restore


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for one run, and leave the caller's streams as they were."""
    restore = remember_generators()
    seed_globally(seed)
    try:
        yield
    finally:
        restore()
