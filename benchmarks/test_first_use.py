"""The first `exact` on a machine, with imports and compiling, against the release's."""

import pytest

CALLS = {
    "equal": "co.solve(co.generate(seed=1))",
    "sized": "co.solve(co.generate(seed=1, file_sizes=(1, 10)), gap=0.01)",
}


@pytest.mark.parametrize("files", CALLS)
def test_the_first_solve(files, sized, both, figure, tmp_path):
    if sized(False, True):
        pytest.skip("it compiles everything twice")
    (ours, _), (release, _) = both(
        f"import time\nstarted = time.perf_counter()\n{CALLS[files]}\n"
        "print(time.perf_counter() - started)",
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    figure(f"{ours:.1f} s against {release:.1f} s, {ours / release:.2f} of the release's time")
