import numpy as np
import pandas as pd

from caching_opt.harness.sweeps import COLUMNS, INNER
from caching_opt.report.canvas import looks
from caching_opt.report.sweeps import sweep_pictures


def test_no_curve_leads_to_a_mean_that_lacks_layouts():
    points = {"value": [1, 2, 3], "mean_delay": [9.0, 1.0, 7.0], "instances": [4, 3, 4]}
    fixed = {"family": "f", "parameter": "zipf", "method": "a", "layouts": 4, "against": "optimum"}
    table = pd.DataFrame(points | fixed | {"sample": "layout", "delay_unit": "s"})
    (picture,) = sweep_pictures(table.reindex(columns=COLUMNS + INNER), looks("a"))
    drawn = {line.get_marker(): line.get_ydata() for line in picture.figure.axes[0].lines}
    np.testing.assert_equal(drawn["o"], [9, np.nan, 7])
    np.testing.assert_equal(drawn["x"], [1])
    assert "cannot be compared" in picture.caption
