import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarmti
from sarmti import imaging, refocus
from sarmti.core import geodetic_to_enu
from sarmti.core.product import overview
from tests.core.orbits import TO_EARTH, Pass

passes = st.builds(
    Pass,
    st.tuples(st.floats(-85, 85), st.floats(-180, 180), st.floats(-100, 80)),
    heading=st.floats(-3.1, 3.1),
    look=st.sampled_from(["left", "right"]),
    height=st.floats(4e5, 8e5),
    aside=st.floats(2e5, 7e5),
)


@pytest.fixture(scope="module")
def satellite():
    return Pass()


@given(passes, st.floats(-2e4, 2e4), st.floats(-1e4, 1e4), st.floats(-100, 4000))
def test_a_pixel_lies_at_its_range_when_the_satellite_is_closest(satellite, row, column, height):
    product = satellite.blank()
    latitude, longitude = product.to_ground(row, column, height)
    point = (np.array(TO_EARTH.transform(latitude, longitude, height)) - satellite.place) @ satellite.axes.T
    time, reach = satellite.doppler_time(point)
    assert time == pytest.approx(product.times[0] + row * product.row_interval, abs=3e-6)
    assert reach == pytest.approx(product.ranges[0] + column * np.diff(product.ranges).mean(), abs=0.02)
    assert product.to_pixel(latitude, longitude, height) == pytest.approx((row, column), abs=0.01)
    assert product.to_ground(48, 32)[0] == pytest.approx(satellite.origin[0], abs=1e-6)


def test_heights_may_be_arrays_or_a_surface(satellite):
    product, heights = satellite.blank(), np.array([[0.0], [900.0], [5000.0]])
    together = product.points([0, 30_000], 9000, heights)
    assert together == pytest.approx(
        np.array([product.points([0, 30_000], 9000, h) for h in heights[:, 0]]), abs=0.02
    )
    sloping = replace(product, sea_height=lambda latitude, longitude: 30 * (latitude - 53))
    latitude, longitude = sloping.to_ground(30_000, 0)
    assert product.to_pixel(latitude, longitude, 30 * (latitude - 53)) == pytest.approx((30_000, 0), abs=0.01)
    assert product.to_ground([], [])[0].shape == product.to_pixel([], [])[0].shape == (0,)


def test_a_place_on_the_other_side_or_beyond_the_horizon_has_no_pixel(satellite):
    rows, columns = satellite.blank().to_pixel([54.0, 52.0, -54.0, 54.0], [8.0, -6.0, -172.0, 80.0])
    assert np.isnan(rows).tolist() == np.isnan(columns).tolist() == [False, True, True, True]


def test_bursts_overlap(satellite):
    plain = satellite.blank((90, 8))
    product = replace(plain, times=plain.times[np.r_[0:30, 20:50, 40:70]])
    assert product.bursts == (slice(0, 30), slice(30, 60), slice(60, 90))
    assert product.points([29.4, 29.6], 3) == pytest.approx(plain.points([29.4, 19.6], 3), abs=1e-4)
    assert product.to_pixel(*plain.to_ground([21, 28, 75], 3))[0] == pytest.approx([21, 38, 95], abs=0.01)
    assert product.spacing(29.45, 3) == pytest.approx(plain.spacing(29.45, 3))
    assert product.around(31, 1, (10, 4)) == (slice(30, 37), slice(0, 4))


def test_spacing_incidence_and_calibration_over_a_flat_sea():
    product = sarmti.Product(
        values=np.full((5, 4), 3, "u2"),
        radar=sarmti.Radar(carrier_frequency=1e10, bandwidth=1e8, prf=1e3),
        trajectory=sarmti.Trajectory.straight([0, 1, 2], start=(0, 0, 4000), velocity=(0, 100, 0)),
        times=np.arange(5) / 50,
        ranges=5000 + 1.2 * np.arange(4),
        calibration=0.5,
    )
    view = product.view(0, 0)
    assert view.point == pytest.approx([3000, 0, 0], abs=1e-6)
    assert np.sin(view.incidence) == pytest.approx(0.6)
    assert view.doppler_rate == pytest.approx(-2 * 100**2 / (product.radar.wavelength * 5000))
    assert product.spacing(0, 0) == pytest.approx([2.0, 2.0])
    assert product.rcs_scale(0, 0) == pytest.approx(0.5 * 2.0 * 1.2)
    assert product.read(calibrate=True)[0, 0] ** 2 == pytest.approx(9 * 0.5 * 0.6)
    with pytest.raises(sarmti.InputError, match="origin"):
        product.to_ground(0, 0)
    with pytest.raises(sarmti.InputError, match="complex pixels"):
        product.chip(2, 2)


def speckle(shape, band, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]
    return np.fft.ifft(noise * (abs(np.fft.fftfreq(shape[0])) < band / 2)[:, None], axis=0)


def test_the_ramp_of_a_burst_is_taken_out(satellite):
    blank, sea = satellite.blank((400, 30)), speckle((400, 30), 0.6)
    rate, seconds = 30_000.0, blank.times - blank.times[150]
    product = replace(
        blank,
        values=sea * np.exp(1j * np.pi * rate * seconds**2 + 2j * np.pi * 70 * seconds)[:, None],
        doppler_centroid=lambda row, column: 70 + rate * (row - 150) * blank.row_interval,
    )
    ratio = product.read(slice(200, 400), deramp=True) / sea[200:]
    assert abs(ratio - ratio[0, 0]).max() < 1e-3


def test_an_unstated_centroid_is_measured_beside_a_bright_mover(satellite):
    rows = np.arange(300)[:, None]
    values = speckle((300, 200), 0.7) * np.exp(2j * np.pi * 0.2 * rows)
    values[:, 100:101] += 300 * np.sinc(0.5 * (rows - 150))
    product = replace(satellite.blank((300, 200)), values=values, doppler_centroid=None)
    assert product.centroid(150, 100) * product.row_interval == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("look", "centroid", "stated"), [("right", 0, True), ("left", -7000, True), ("right", 400, False)]
)
def test_a_chip_focuses_its_points_where_they_lie(look, centroid, stated):
    satellite = Pass(look=look, heading=2.9)
    places = [(0, 0, 0), (60, -45, 0)]
    blank = satellite.blank(doppler_centroid=centroid, windows=("hamming", None) if stated else (None, None))
    product = satellite.focus(blank, places, taper=np.hamming if stated else np.ones)
    if not stated:
        product = replace(product, doppler_centroid=None, doppler_bandwidth=None)
    chip = product.chip(50.3, 30.6, size=350.0)
    assert chip.origin[:2] == pytest.approx(product.to_ground(50.3, 30.6), abs=1e-9)
    shift = geodetic_to_enu(satellite.origin, chip.origin)[:2]
    for place in places:
        image = imaging.backproject(chip, sarmti.Grid.centred(24.0, 0.25, centre=shift + place[:2]))
        assert np.unravel_index(abs(image.values).argmax(), (96, 96)) == pytest.approx((48, 48), abs=1)
        assert abs(image.values).max() == pytest.approx(1, abs=0.06)
    assert imaging.resolution(chip)[1] == pytest.approx(1.3 * product.spacing(48, 32)[0], rel=0.06)


def test_a_chip_gives_a_movers_velocity_and_can_be_autofocused(satellite):
    blank = satellite.blank((200, 48), carrier=9.6e9, bandwidth=100e6, doppler_bandwidth=5000.0)
    velocity = blank.view(100, 24).velocity * (1, 1, 0)
    places = [(0, 0, 0), (9, 7, 0), (-9, -7, 0)]
    product = satellite.focus(blank, places, velocity=6 * velocity / np.linalg.norm(velocity), pulses=260)
    chip = replace(product, values=product.values + 0.003 * speckle(product.shape, 0.77)).chip(100, 24)
    ship = refocus.refocus_ship(chip)
    assert ship.flags == ()
    assert ship.cross_range_velocity == pytest.approx(6, abs=0.1)
    looks = imaging.subaperture_images(chip, sarmti.Grid.centred(80.0, 0.5), count=3)
    rows = [np.average(look.grid.y, weights=(look.intensity**2).sum(axis=1)) for look in looks]
    # A mover drifts through the looks at twice its speed.
    assert (rows[2] - rows[0]) / (np.ptp(chip.times) * 2 / 3) == pytest.approx(12 * np.cos(0.26), rel=0.15)
    assert abs(product.values).max() < 0.6
    assert abs(imaging.autofocus(chip).image.values).max() > 0.8


def test_a_chip_keeps_a_vibration_on_the_products_clock(satellite):
    def shaking(time):
        return 0.002 * np.sin(2 * np.pi * 8 * time)

    blank = satellite.blank((200, 12), carrier=9.6e9, bandwidth=100e6, doppler_bandwidth=5000.0)
    chip = satellite.focus(blank, [(0, 0, 0)], wobble=shaking, pulses=260).chip(100, 6)
    displacement = -np.angle(chip.samples.mean(axis=1)) * blank.radar.wavelength / (4 * np.pi)
    error = (displacement - shaking(chip.times))[10:-10]
    assert error.std() < 2e-5


def test_a_chip_too_large_for_its_range_says_so():
    product = sarmti.Product(
        values=speckle((400, 400), 0.8),
        radar=sarmti.Radar(carrier_frequency=1e10, bandwidth=5e8, prf=500.0),
        trajectory=sarmti.Trajectory.straight([-5, 0, 5], start=(0, 0, 600), velocity=(0, 50, 0)),
        times=np.arange(400) / 200,
        ranges=950 + 0.25 * np.arange(400),
    )
    product.chip(200, 200, size=20.0)
    with pytest.warns(sarmti.ResultWarning, match="curvature"):
        product.chip(200, 200, size=100.0)


def test_pixels_on_disk_are_read_by_window(satellite, tmp_path):
    values = np.arange(96 * 64, dtype="f4").reshape(96, 64)
    values[90, 3] = np.nan
    np.save(tmp_path / "a.npy", values)
    product = replace(satellite.blank(), values=np.load(tmp_path / "a.npy", mmap_mode="r"))
    assert np.array_equal(
        pickle.loads(pickle.dumps(product)).read(slice(3, 9), slice(5, 7)), values[3:9, 5:7]
    )
    with pytest.raises(sarmti.InputError, match="from row 80"):
        product.read(slice(80, None))


def test_the_overview_averages_the_pixels_that_hold_data(satellite):
    values = np.full((96, 64), 2.0)
    values[:3] = 0
    means, looks = overview(replace(satellite.blank(), values=values), 10)
    assert means == pytest.approx(np.full(np.ceil(np.divide((96, 64), looks)).astype(int), 4.0))


@pytest.mark.parametrize(
    ("field", "spoil", "message"),
    [
        ("times", lambda times: times[::-1], "reverse"),
        ("times", lambda times: times + 86_400, "same clock"),
        ("times", lambda times: times[1:], r"shape \(96\)"),
        ("ranges", lambda ranges: ranges / 1000, "does not meet the ground"),
        ("values", lambda values: values.real - 20, "decibels"),
        ("values", lambda values: values[None], "row, column"),
        ("values", lambda values: values * np.nan, "finite"),
        ("windows", lambda _: "hamming", "two tapers"),
    ],
)
def test_bad_fields_are_named(satellite, field, spoil, message):
    product = satellite.blank()
    with pytest.raises(sarmti.InputError, match=message):
        replace(product, **{field: spoil(getattr(product, field))})
