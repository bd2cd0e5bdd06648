"""No word of a header is dropped unread."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError, ResultWarning, io
from sarmti.io.text.spelling import gps_to_utc, parse_angle
from tests.io.made import RTKLIB

POSIX = 1679148300  # 2023-03-18 14:05:00 UTC, which is second 569118 of GPS week 2253


@pytest.fixture
def read(tmp_path):
    def read(header, row, **options):
        rows = [row.format(i=i, lat=f"{53.9 + 0.00081 * i:.5f}") for i in range(4)]
        (tmp_path / "log.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
        return io.read_flight_log(tmp_path / "log.csv", **options)

    return read


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("Altitude (ft MSL)", 10000),
        ("alt_msl_feet", 10000),
        ("AltitudeFeet", 10000),
        ("height/ft", 10000),
        ("Alt-ft", 10000),
        ("alt\N{FULLWIDTH LEFT PARENTHESIS}ft\N{FULLWIDTH RIGHT PARENTHESIS}", 10000),
        ("alt,units", "10000,ft"),
        ("H-MSL,H-Ell", "3000,3048"),
        ("alt [ft.]", 10000),
        ("alt\ns,deg,deg,ft msl", 10000),
        ("GPS height (km)", 3.048),
        ("Altitude (MSL),Altitude (HAE)", "3000,3048"),
        ("height above ellipsoid [m],height AGL", "3048,20"),
    ],
)
def test_heights(title, value, read):
    assert read(f"time,lat,lon,{title}", f"{{i}},{{lat}},8.7,{value}").positions[0, 2] == pytest.approx(3048)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("lat,N/S,lon,E/W", "{lat},S,8.7,W"),
        ("lat,N/S Indicator,lon,hem2", "{lat},S,8.7,W"),
        ("Latitude (deg S),Longitude (°W)", "{lat},8.7"),
        ("lat (WGS 84),lon (decimal degrees)", "{lat} S,W 8° 42'"),
    ],
)
def test_hemispheres(titles, cells, read):
    assert read(f"time,{titles},height", f"{{i}},{cells},100").origin[:2] == pytest.approx((-53.9, -8.7))


@pytest.mark.parametrize(
    ("title", "cell", "options"),
    [
        ("GPS time", "2023-03-18 14:05:2{i}", {}),
        ("GPSTime", "2023-03-18 14:05:2{i}", {}),
        ("time CET", "2023-03-18 15:05:0{i}.0", {}),
        ("time", "20230318T14050{i}.0", {"time_format": "%Y%m%dT%H%M%S.%f"}),
        ("timestamp", "167914830{i}000", {}),
        ("time (TAI)", "2023-03-18 14:05:39.{i}", {}),
        ("time (UTC+2)", "2023-03-18 16:05:0{i}.0", {}),
        ("time (UTC - 03:30)", "18.03.2023 10:35:0{i}", {}),
        ("time (UTC+2)", "2023-03-18T14:05:0{i}Z", {}),
        ("GPS week,GPS seconds", "2253,56912{i}", {}),
        ("time (usec)", "167914830{i}000000", {}),
    ],
)
def test_time_scales(title, cell, options, read):
    late = 2 * ("GPS" in title or "TAI" in title)
    assert read(f"{title},lat,lon,height", f"{cell},{{lat}},8.7,100", **options).times[0] == POSIX + late


def test_leap_seconds_count_from_their_dates():
    new_year = float(np.datetime64("2017-01-01", "s").astype(int))
    assert (new_year - gps_to_utc(new_year + np.array([16, 18]))).tolist() == [1, 0]


def test_pulse_times_may_stay_seconds_of_the_week(read):
    flight = read("week,tow,lat,lon,height", "2253,56912{i},{lat},8.7,100", times=[569121.0])
    assert flight.origin[0] == pytest.approx(53.90081)


@pytest.mark.parametrize(
    ("header", "word"),
    [
        ("time (IST),lat,lon,height", "ist"),
        ("LclTime,lat,lon,height", "local"),
        ("local time,lat,lon,height", "local"),
        ("time,lat (ED50),lon,height", "ed50"),
        ("time,lat,lon (deg N),height", "north"),
        ("time,lat,lon,height\ns,deg,deg,yards", "yards"),
    ],
)
def test_a_word_that_is_not_known_is_named(header, word, read):
    with pytest.raises(InputError, match=f"says '{word}'"):
        read(header, "{i},{lat},8.7,100")


def test_a_magnetic_heading_needs_its_declination(read):
    log = "time,lat,lon,height,heading (deg magnetic)", "{i},{lat},8.7,100,356"
    with pytest.warns(ResultWarning, match="declination_deg"):
        assert read(*log).attitudes is None
    assert read(*log, declination_deg=4).attitudes[0, 2] == pytest.approx(0, abs=1e-9)


def test_a_clock_by_which_nothing_flies_is_doubted_but_a_slow_drone_is_not(read):
    with pytest.warns(ResultWarning, match="nothing flies at 0.09 m/s"):
        read("time,lat,lon,height", "5{i}000,{lat},8.7,100")
    read("time,lat,lon,height", "{i},53.9000{i},8.7,100")


def test_heights_over_the_sea_go_onto_the_geoid(read, data_dir):
    flight = read("time,lat,lon,alt (m MSL)", "{i},{lat},8.7,100", geoid=data_dir / "geoid" / "egm96_15.gtx")
    assert (flight.origin[2], flight.positions[0, 2]) == pytest.approx((39.6, 100), abs=0.7)


@pytest.mark.parametrize("weeks", [False, True])
def test_an_rtklib_solution_with_attitudes_from_another_file(weeks, tmp_path):
    text = re.sub(r"2023/03/18 14:05:(\d\d)", r"2253 5691\1", RTKLIB) if weeks else RTKLIB
    (tmp_path / "a.pos").write_text(text)
    (tmp_path / "imu.csv").write_text(f"time;roll;pitch;yaw\n{POSIX};1,5;0;10\n{POSIX + 3};1,5;0;10\n")
    flight = io.read_flight_log(tmp_path / "a.pos", attitude_log=tmp_path / "imu.csv", angle_unit="deg")
    assert flight.times.tolist() == [POSIX + i for i in range(4)]
    np.testing.assert_allclose(np.degrees(flight.attitudes[0]), [1.5, 0, 10], atol=1e-9)


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 5999), st.sampled_from("NS"))
def test_degrees_minutes_and_seconds(degrees, minutes, hundredths, side):
    wanted = (degrees + minutes / 60 + hundredths / 360000) * (1 if side == "N" else -1)
    for text in (
        f"{degrees}°{minutes}'{hundredths / 100}\"{side}",
        f"{side} {degrees} {minutes} {hundredths / 100}",
    ):
        assert parse_angle(text, letters="ns") == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("title", "options"), [("UTC (hhmmss.ss)", {}), ("UTC", {"time_format": "%H%M%S.%f"})]
)
def test_a_time_of_day_without_colons(title, options, read):
    flight = read(f"{title},lat,lon,alt", "14050{i}.25,{lat},8.7,100", **options)
    assert flight.times.tolist() == [50700.25, 50701.25, 50702.25, 50703.25]


def test_columns_parted_by_blanks(read):
    flight = read("# time (s)  lat  lon  alt [ft]", "  {i}   {lat} 8.7  10000")
    assert flight.positions[0, 2] == pytest.approx(3048)


def test_zeros_before_the_first_fix_are_no_place(read):
    assert read("time,lat,lon,alt\n-2,0,0,0\n-1,0,0,0", "{i},{lat},8.7,100").times.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("time,lat,lon,alt", "{i},0.9400{i},0.15,100", "radians"),
        ("time,lat,lon,alt,heading", "{i},{lat},8.7,100,90", "90 degrees off its course"),
        ("week,tow,lat,lon,alt", "205,{i},{lat},8.7,100", "add 1024"),
    ],
)
def test_what_the_values_make_unlikely_is_named(header, row, words, read):
    with pytest.warns(ResultWarning, match=words):
        read(header, row)
