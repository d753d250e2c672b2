import numpy as np
import pytest

import caching_opt as co
from tests.importing.forms import FORMS

pytestmark = pytest.mark.filterwarnings("error")


def run(write, text, **options):
    write("w.csv", ",f,g\nb,1,2\né,3,1\nc,1,1")
    return co.import_instance(
        demand="w.csv", positions=write("p.csv", text), cache_size=1, **options
    )


def link(km, power=13):
    return pytest.approx(co.expected_delay(power - 40 * np.log10(km), 96.13), rel=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_every_form(write, form):
    rows = [["Name", "Y", "x"], ["é", "0.4", "-0.3"], ["b", "0", "0"], ["c", "0.4", "-0.3"]]
    delay = run(write, FORMS[form](rows), base_position=(1, 0)).delay
    assert (delay[0, 1], delay[0, 0]) == (link(0.5), link(1, 16.9))
    assert delay[1, 2] == link(0.001)  # The same spot.


def test_degrees_across_the_date_line(write):
    delay = run(write, "LAT,Lng\n60,179.995\n60,-179.995\n60.009,180").delay
    degree = 111.195
    assert delay[0, 1] == link(0.01 * degree / 2)
    assert delay[2, 2] == link(0.006 * degree, 16.9)


def test_metres(write):
    assert run(write, "x (m),y (m)\n0,0\n300,400\n0,900").delay[0, 1] == link(0.5)
    assert run(write, "# y_m x_m\n0 0\n300 400\n0 900").delay[0, 1] == link(0.5)
    assert run(write, "0,0\n300,400\n0,900", coordinates="m").delay[0, 1] == link(0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n300,400\n0,900", "--coordinates m for metres"),
        ("node no x y z\n1 0 0 7\n2 1 1 7\n3 0 1 7", "one column headed x"),
        ("0,0\n1,1\n0,1", "--coordinates degrees"),
        ("x (ft),y (ft)\n0,0\n1,1\n0,1", 'gives the unit as "ft"'),
        ("lat,lon\n144,37\n1,1\n0,1", 'line 2, column "lat": 144 is out of range'),
        ("x,y\n0,0\n1,\n0,1", 'line 3, column "y": the cell is empty'),
    ],
)
def test_bad_positions(write, text, message):
    with pytest.raises(co.CachingOptError, match=message):
        run(write, text)


def test_a_row_of_means_is_nobody(write):
    table = co.read_positions(write("p.csv", "name,x,y\na,0,0\nb,1,1\nMean,0.5,0.5"))
    assert list(table.index) == ["a", "b"]


@pytest.mark.parametrize("header", ["X,Y", "POINT_X,POINT_Y", "xcoord,ycoord", "x (deg),y (deg)"])
@pytest.mark.parametrize(("lon", "lat"), [(11.2, 58.4), (144.96, -37.81), (-0.12, 51.5), (32, 0)])
def test_degrees_under_x_and_y(write, header, lon, lat):
    rows = f"\n{lon},{lat}\n{lon + 0.004},{lat}\n{lon},{lat + 0.002}"
    expected = run(write, "lon,lat" + rows, base_position=(lat, lon + 0.001)).delay
    if "deg" not in header:
        with pytest.raises(co.InputError, match=r"look like degrees.*--coordinates"):
            run(write, header + rows)
    options = {} if "deg" in header else {"coordinates": "degrees"}
    found = run(write, header + rows, base_position=(lon + 0.001, lat), **options).delay
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("corner", [0, 2, 500])
def test_km_that_are_no_degrees_need_no_flag(write, corner):
    text = f"x,y\n{corner},{corner}\n{corner + 0.3},{corner + 0.4}\n{corner},{corner + 0.1}"
    assert run(write, text).delay[0, 1] == link(0.5)
