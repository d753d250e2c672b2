import numpy as np
import pandas as pd
import pytest

BARE = "import pandas as pd\nrun = lambda: pd.read_csv({path!r}, **{options})"
W3C = "#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query s-port c-ip cs(User-Agent)"
W3C += " sc-status sc-bytes"
OURS = """import caching_opt as co
co.import_instance, co.generate(2, 2, 1)  # Imports are left out on both sides.
run = lambda: co.import_instance(log={path!r}, setting="a", users=100, files=1000, cache_size=30)"""
TIMED = "\nimport time\nstarted = time.perf_counter()\nrun()\nprint(time.perf_counter() - started)"


def write_log(path, lines, times):
    """100,000 users and 50,000 files, both with heavy tails."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(f"{W3C}\n" if times == "w3c" else "user,file,time\n")
        for start in range(0, lines, 10**6):
            count = min(10**6, lines - start)
            user, item = ((size * rng.random(count) ** 3).astype(int) for size in (100_000, 50_000))
            stamp = 1_700_000_000 + (start + np.arange(count)) // 4
            stamp = stamp.astype("M8[s]").astype(str) if times != "unix" else stamp
            rows = zip(user.tolist(), item.tolist(), stamp.tolist(), strict=True)
            file.writelines(
                f"{t[:10]} {t[11:]} 198.51.100.1 GET /video/{f} - 443 10.{u >> 16}.{u >> 8 & 255}."
                f"{u & 255} Viewer/5.0+(Desktop;+x64) 200 {1000 + f}\n"
                if times == "w3c"
                else f"u{u},/video/{f},{t}\n"
                for u, f, t in rows
            )
    assert len(pd.read_csv(path, nrows=5)) == 5


@pytest.mark.parametrize("times", ["unix", "iso", "w3c"])
def test_large_log(times, tmp_path, sized, fresh, figure):
    path, before = tmp_path / "log.csv", None
    options = {"sep": " ", "skiprows": 1, "header": None} if times == "w3c" else {}
    for lines in sized([10**6, 10**7], [1000]):
        write_log(path, lines, times)
        (bare, _), (ours, peak) = (
            min(
                (float(out), peak)
                for out, peak in [
                    fresh(code.format(path=str(path), options=options) + TIMED)
                    for _ in range(sized(2, 1))
                ]
            )
            for code in (BARE, OURS)
        )
        growth, before = f"; {ours / before:.1f} times the tenth" if before else "", ours
        figure(
            f"{lines:,} lines: {ours:.2f} s, {ours / bare:.2f} times read_csv, {peak:.2f} "
            f"GB{growth}"
        )
    path.unlink()
