from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError, ResultWarning, io
from tests.io.made import AIS_TABLE, assert_same, position_sentence, static_sentences, summed, tagged

NOON = np.datetime64("2023-03-18T12:00:00")
POSIX = 1679140800
SHIP = position_sentence(211000001, 53.9, 8.7)
GOOD = tagged(SHIP, f"c:{POSIX}")

DANISH = """\
# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,\
SOG,COG,Heading,Name,Width,Length,A,B,C,D
03/04/2023 00:00:00,Class A,219000001,55.500000,12.250000,Under way,10.0,90.0,91,"ONE, TWO",20,100,70,30,15,5
03/04/2023 00:00:00,Base Station,2190064,56.716570,11.519047,Unknown value,,,,,,,,,,
03/04/2023 00:00:01,Class B,219000002,91.000000,0.000000,Unknown value,,,,,,,,,,
03/04/2023 00:00:02,Class B,219000003,55.600000,12.300000,Unknown value,,,,"BIG JOHN,,,,,,
03/04/2023 00:00:03,AtoN,992190001,55.700000,12.400000,Unknown value,,,,BUOY,,,,,,
"""


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "log").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return io.read_ais(tmp_path / "log", **options)

    return read


def test_the_measured_log_reads_whole(data_dir):
    pytest.importorskip("pyais")
    ais = io.read_ais(data_dir / "ais" / "danish_receiver.nmea")
    assert (len(ais), len(set(ais.mmsi))) == (2939, 1388)
    assert ais.skipped == {"not a vessel position": 591, "unknown position": 23}
    assert ais.time[0] == np.datetime64("2010-06-11T11:46:11")  # it arrived at 12.451 s


def test_the_measured_table_reads_whole(data_dir):
    path = data_dir / "ais" / "marinecadastre.csv"
    ais, columns = (
        io.read_ais(path),
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 2, 3, 5, 6), comments=None).T,
    )
    columns = columns[:, columns[0] != 3669882]  # a coast station
    np.testing.assert_array_equal([ais.mmsi, ais.latitude, ais.longitude], columns[:3])
    np.testing.assert_array_equal(np.isnan([ais.course, ais.heading]), columns[3:] >= 360)


class TestSentences:
    @pytest.fixture(autouse=True)
    def _needs_pyais(self):
        pytest.importorskip("pyais")

    def test_values_are_in_si_units_with_the_name_and_size_sent_later(self, read):
        unknowns = position_sentence(211000002, -33.5, -70.25, knots=102.3, course=360, heading=511)
        first, second = static_sentences(211000001, "ONE"), static_sentences(211000002, "TWO", sequence=2)
        ais = read(GOOD, first[0], second[0], tagged(unknowns, f"c:{POSIX}"), first[1], second[1])
        assert (ais.mmsi.tolist(), ais.name.tolist(), ais.skipped) == (
            [211000001, 211000002],
            ["ONE", "TWO"],
            {},
        )
        np.testing.assert_allclose([ais.latitude, ais.longitude], [[53.9, -33.5], [8.7, -70.25]], atol=1e-6)
        np.testing.assert_allclose(ais.speed, [5.14444, np.nan], atol=1e-5)
        np.testing.assert_allclose(np.degrees([ais.course, ais.heading]), [[90, np.nan], [91, np.nan]])
        assert (ais.length[0], ais.width[0], ais.to_bow[0], ais.to_starboard[0]) == (100, 20, 70, 5)

    @pytest.mark.parametrize(
        "text",
        [
            GOOD,
            tagged(SHIP, f"s:harbour,c:{POSIX}000"),
            summed("PGHP,1,2023,3,18,12,0,0,0,219,,2190047,1,00", "$") + "\n" + SHIP,
            f"{SHIP},b003669,{POSIX}",
            f"{POSIX}.0 {SHIP}",
            f"[2023-03-18 13:00:00+01:00] {SHIP}",
            f"{SHIP};18.03.2023 12:00:00",
        ],
    )
    def test_each_way_of_giving_the_time(self, read, text):
        assert read(text).time.tolist() == [NOON]

    @pytest.mark.parametrize(
        ("lines", "reason"),
        [
            ([GOOD.replace(",A,1", ",A,2")], "bad checksum"),
            ([GOOD.replace("c:16", "c:17")], "bad checksum"),
            (static_sentences(211000001, "ONE")[:1], "broken multi-part message"),
            (static_sentences(211000001, "ONE")[1:], "broken multi-part message"),
            ([tagged(position_sentence(211000002, 91, 181), f"c:{POSIX}")], "unknown position"),
            ([tagged(position_sentence(0, 54, 8), f"c:{POSIX}")], "invalid MMSI"),
            ([summed(SHIP[1:-15] + ",0")], "malformed sentence"),
            ([SHIP[:-4]], "malformed sentence"),
            ([summed("GPZDA,120000,18,03,2023,,", "$")], "not an AIS sentence"),
        ],
    )
    def test_what_cannot_be_trusted_is_skipped_and_counted(self, read, lines, reason):
        ais = read(GOOD, *lines, GOOD)
        assert (ais.mmsi.tolist(), ais.name.tolist(), ais.skipped) == ([211000001] * 2, ["", ""], {reason: 1})

    def test_a_time_line_serves_one_sentence(self, read):
        stamp = summed("PGHP,1,2023,3,18,12,0,0,0,219,,2190047,1,00", "$")
        with pytest.warns(ResultWarning, match="2 position.* no time"):
            ais = read(stamp, SHIP, SHIP, stamp.replace("2023", "2024"), SHIP)
        assert (len(ais), ais.skipped) == (1, {"bad checksum": 1, "no time": 2})

    def test_a_log_without_times_says_so(self, read):
        with pytest.warns(ResultWarning, match="has no times"):
            ais = read(SHIP)
        assert np.isnat(ais.time).all()
        assert "without times" in repr(ais)
        with pytest.raises(InputError, match="has no times"):
            read(SHIP, start=NOON)

    def test_a_log_cut_in_its_last_line_says_so(self, tmp_path):
        (tmp_path / "log").write_text(f"{GOOD}\n{GOOD[:-9]}")
        with pytest.warns(ResultWarning, match="truncated in line 2"):
            assert len(io.read_ais(tmp_path / "log")) == 1

    def test_a_span_of_time_keeps_names_sent_outside_it(self, read):
        early = [tagged(line, f"c:{POSIX - 300}") for line in [SHIP, *static_sentences(211000001, "ONE")]]
        ais = read(*early, GOOD, start=datetime(2023, 3, 18, 13, tzinfo=timezone(timedelta(hours=1))))
        assert (ais.name.tolist(), ais.skipped) == (["ONE"], {"outside the time or area": 1})


def test_unknown_values_in_a_table_become_nan(read):
    ais = read(AIS_TABLE)
    assert ais.name.tolist() == ["MÖWE", "SECOND SHIP", "MÖWE"]
    np.testing.assert_allclose([ais.speed[0], ais.course[0]], [10.5 * 0.514444, np.radians(90.5)], rtol=1e-5)
    assert np.isnan([ais.speed[1], ais.course[1], ais.heading[1], ais.length[1], ais.width[1]]).all()


def test_the_danish_export_is_day_first_and_has_more_than_ships(read):
    ais = read(DANISH)
    assert ais.name.tolist() == ["ONE, TWO", '"BIG JOHN']
    assert ais.time[0] == np.datetime64("2023-04-03")
    assert ais.skipped == {"not a vessel position": 2, "unknown position": 1}
    assert (ais.length[0], ais.width[0], ais.to_bow[0], ais.to_starboard[0]) == (100, 20, 70, 5)


@pytest.mark.parametrize(
    "damage", [("-33.125", "#VALUE!"), ("SECOND SHIP", "SECOND, SHIP"), ("T14:05:10", "")]
)
def test_a_damaged_row_is_left_out_and_named(read, damage):
    with pytest.warns(ResultWarning, match="1 row.* line 3"):
        ais = read(AIS_TABLE.replace(*damage))
    assert (ais.mmsi.tolist(), ais.skipped) == ([211000001] * 2, {"unreadable row": 1})


def test_a_table_that_ends_inside_a_row_is_truncated(tmp_path):
    (tmp_path / "log").write_text(AIS_TABLE[:-30], encoding="utf-8")
    with pytest.raises(InputError, match=r"truncated.* line 4"):
        io.read_ais(tmp_path / "log")


@pytest.mark.filterwarnings("ignore:.*gave no vessel position")
@given(
    seed=st.integers(0, 1000),
    west=st.sampled_from([-170, 0, 100]),
    east=st.sampled_from([-100, 50, 180]),
    style=st.sampled_from([",.", ";,"]),
)
def test_filtering_as_it_streams_equals_filtering_afterwards(tmp_path_factory, seed, west, east, style):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("ais") / "log"
    spellings, names = (
        ["{:.3f}", "{:.3f}", "{:.0f}", "{:e}", '"{:.2f}"', " {:.2f}"],
        ["A", '"B, C"', '"D\nE"', ""],
    )
    rows = [
        [f"{i + 1}", rng.choice(names), f"{NOON + i // 4}"]
        + [rng.choice(spellings).format(rng.uniform(-1, 1) * x).replace(".", style[1]) for x in (90, 180)]
        for i in range(200)
    ]
    path.write_text("\n".join(map(style[0].join, [["mmsi", "name", "time", "lat", "lon"], *rows])) + "\n")
    with pytest.MonkeyPatch.context() as patch:
        whole = io.read_ais(path)
        patch.setattr("sarmti.io.text.lines._BLOCK", 500)
        part = io.read_ais(path, start=NOON + 10, end=NOON + 40, area=(-60, west, 45, east))
    inside = (
        (whole.time >= NOON + 10)
        & (whole.time <= NOON + 40)
        & (whole.latitude >= -60)
        & (whole.latitude <= 45)
    )
    inside &= (whole.longitude - west) % 360 <= (east - west) % 360
    assert len(whole) == 200
    assert part.skipped == {"outside the time or area": 200 - inside.sum()}
    assert_same(replace(part, skipped={}), whole[inside])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"area": (55, 8, 54, 9)}, "south, west"),
        ({"start": "noon"}, "start must be"),
        ({"start": NOON + 1, "end": NOON}, "after end"),
    ],
)
def test_a_bad_filter_is_named(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(AIS_TABLE, **options)
