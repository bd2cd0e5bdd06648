"""AIS as receivers and providers deliver it."""

import numpy as np
import pytest

from sarmti import InputError, ResultWarning, geocoding, io
from tests.io.made import AIS_TABLE, armoured, position_sentence, summed

pytest.importorskip("pyais")

NOON, POSIX, MMSI = np.datetime64("2023-03-18T12:00:00"), 1679140800, 211000001
HEADER = "MMSI,time,LAT,LON"


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "log").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return io.read_ais(tmp_path / "log", **options)

    return read


def test_a_report_is_dated_by_its_fix_unless_the_second_is_stuck_or_unknown(read):
    reports = [(MMSI, 10, 45), (MMSI, 20, 22), (MMSI, 30, 60), (MMSI + 1, 10, 0), (MMSI + 1, 20, 0)]
    lines = [f"{POSIX + at} {position_sentence(mmsi, 54, 8, second=second)}" for mmsi, at, second in reports]
    assert ((read(*lines).time - NOON) / np.timedelta64(1, "s")).tolist() == [-15, 22, 30, 10, 20]
    assert len(read(*lines, end=NOON)) == 1


@pytest.mark.parametrize(
    "line",
    [
        '2023-03-18T12:00:00.000Z,serial,"port 1",{}',
        "1679140800000;N;{}",
        "17|2023-03-18|12:00:00|harbour|{}",
        "rx 2023-03-18 12:00:00 harbour {}",
        "{} ( MSG: 1, signalpower: -31.2, timestamp=20230318120000 )",
        "{},211000001,1679140800000000",
    ],
)
def test_a_stamp_among_other_fields(line, read):
    assert read(line.format(position_sentence(MMSI, 54, 8))).time[0] == NOON


def test_a_long_range_report_is_coarse_and_gives_way_to_exact_ones(read):
    fields = [(27, 6), (0, 2), (MMSI, 30), (0, 6), (4801, 18), (32401, 17), (0, 6), (0, 9), (0, 2)]
    coarse = summed("AIVDM,1,1,,A,{},{}".format(*armoured(*fields)))
    ais = read(f"{POSIX - 60} {position_sentence(MMSI, 54.001, 8.001, knots=0)}", f"{POSIX} {coarse}")
    np.testing.assert_allclose(ais.position_error, [np.nan, 53.5], atol=0.1)
    assert geocoding.interpolate_ais(ais, NOON).latitude[0] == pytest.approx(54.001)


@pytest.mark.parametrize("wild", range(5))
def test_an_impossible_jump_is_dropped(wild, read):
    ais = read(HEADER, *(f"{MMSI},{NOON + 60 * i},{57 if i == wild else 54},8" for i in range(5)))
    assert (ais.latitude.tolist(), ais.skipped) == ([54] * 4, {"impossible jump": 1})


def test_two_ships_with_one_mmsi_are_kept_and_not_averaged(read):
    ais = read(HEADER, *(f"{MMSI},{NOON + 60 * i},{54 + i % 2},8" for i in range(6)))
    assert len(ais) == 6
    assert geocoding.interpolate_ais(ais, NOON + 70).latitude[0] == 55


def test_negative_courses(read):
    def courses(*written):
        return np.degrees(read(f"{HEADER},COG", *(f"{MMSI},{NOON},54,8,{value}" for value in written)).course)

    np.testing.assert_allclose(courses(-159.6, -49.6, -1, 10), [250, np.nan, np.nan, 10])
    with pytest.warns(ResultWarning, match="-180 to 180"):
        np.testing.assert_allclose(courses(-159.6, -20), [200.4, 340])


def test_titles_units_zones_and_a_time_format_of_the_users_own(read):
    table = "boat,heard (UTC+2),LAT,LON,Speed (kph)", f"{MMSI},2023 077 14h00,54,8,36"
    ais = read(*table, columns={"mmsi": "boat", "time": "heard"}, time_format="%Y %j %Hh%M")
    assert (ais.time[0], ais.speed[0]) == (NOON, pytest.approx(10))
    with pytest.raises(InputError, match="says 'x10' of the speed"):
        read(f"{HEADER},SOG (knots x10)", f"{MMSI},{NOON},54,8,36")


def test_only_vessels_with_whole_numbers_are_kept(read):
    numbers = MMSI, "2.11000002E+08", "2.11E+08", "992110001", "002110001", "111211001", "970123456"
    with pytest.warns(ResultWarning, match="rounded this MMSI"):
        assert read(HEADER, *(f"{mmsi},{NOON},54,8" for mmsi in numbers)).mmsi.tolist() == [MMSI, MMSI + 1]


def test_zstandard_in_several_frames_and_cut_short(tmp_path):
    compress, text = pytest.importorskip("zstandard").compress, AIS_TABLE.encode()
    (path := tmp_path / "ais.zst").write_bytes(packed := compress(text[:100]) + compress(text[100:]))
    assert len(io.read_ais(path)) == 3
    path.write_bytes(packed[:-5])
    with pytest.raises(InputError, match="truncated"):
        io.read_ais(path)


def test_speeds_in_tenths_of_a_knot_are_doubted(read):
    with pytest.warns(ResultWarning, match="tenths"):
        read(f"{HEADER},SPEED", f"{MMSI},{POSIX},54,8,95")


def test_a_unit_that_is_joined_to_its_title(read):
    assert read(f"{HEADER},SpeedKmh", f"{MMSI},{POSIX},54,8,18").speed == pytest.approx([5])


@pytest.mark.parametrize(
    "line", ["{} ( MSG: 1, timestamp: 20230318120000)", '{{"rxtime":"20230318120000","nmea":["{}"]}}']
)
def test_a_named_stamp_beside_the_sentence(line, read):
    assert read(line.format(position_sentence(MMSI, 54, 8, second=0))).time.tolist() == [NOON.item()]
