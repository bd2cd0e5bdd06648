"""The same AIS table and flight log, saved as people save them."""

import gzip
import re
import zipfile
from datetime import datetime
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError, ResultWarning, io
from sarmti.io.text.spelling import Calendar, parse_number
from tests.io.made import AIS_TABLE, FLIGHT_TABLE, assert_same

LOGS = {"ais": (io.read_ais, AIS_TABLE), "flight": (io.read_flight_log, FLIGHT_TABLE)}


def by_row(change):
    return lambda text: "".join(change(line.split(",")) + "\n" for line in text.splitlines())


def dated(pattern):
    return lambda text: re.sub(
        r"2023[-\dT:]{15}", lambda m: f"{datetime.fromisoformat(m[0]):{pattern}}", text
    )


def zipped(text, names=("folder/log.csv", "__MACOSX/._log.csv")):
    with zipfile.ZipFile(content := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, text)
    return content.getvalue()


SPELLINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": by_row("\t".join),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": by_row(lambda row: ",".join(f'"{cell.replace(".", ",")}"' for cell in row)),
    "spaces": by_row(" , ".join),
    "reversed columns": by_row(lambda row: ",".join(row[::-1])),
    "an empty last column": by_row(lambda row: ",".join([*row, ""])),
    "a separator after each data row": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "other letter case": lambda text: text[:45].swapcase() + text[45:],
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n  \n"),
    "a title": lambda text: "sep=,\nExport of time, place and more\n\n" + text,
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dots": dated("%d.%m.%Y %H:%M:%S"),
    "month by name": dated("%d %b %Y %H:%M:%S UTC"),
    "another zone": dated("%Y/%m/%d 09:%M:%S-05:00"),
    "date and time apart": lambda text: re.sub(
        "(BaseDateT|t)ime,", "date,time,", dated("%Y-%m-%d,%H:%M:%S")(text)
    ),
    "posix seconds": lambda text: re.sub(r"2023-03-18T14:05:(\d\d)", r"16791483\1", text),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "zip": zipped,
}


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "log"

    return save


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_values_of_the_clean_file(save, log, spelling):
    read, text = LOGS[log]
    assert_same(read(save(SPELLINGS[spelling](text))), read(save(text)))


@pytest.mark.parametrize("log", LOGS)
def test_an_ambiguous_date_is_not_guessed(save, log):
    read, text = LOGS[log]
    expected = read(save(text.replace("03-18", "04-03")))
    path = save(dated("03/04/%Y %H:%M:%S")(text))
    with pytest.raises(InputError, match=r"ambiguous.*day_first"):
        read(path)
    assert_same(read(path, day_first=True), expected)


def test_a_code_page_is_guessed_aloud(save):
    with pytest.warns(ResultWarning, match="Windows-1252"):
        assert io.read_ais(save(AIS_TABLE.encode("cp1252"))).name[0] == "MÖWE"
    path = save(AIS_TABLE.replace("MÖWE", "ЧАЙКА").encode("cp1251"))
    assert io.read_ais(path, encoding="cp1251").name[0] == "ЧАЙКА"


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text + "x" * 70_000, "line is longer than the limit"),
        (lambda text: zipped(text, ("monday.csv", "tuesday.csv")), "must hold one log"),
        (lambda text: zipped(text, ("[Content_Types].xml", "sheet.xml")), "save it as CSV"),
        (lambda text: gzip.compress(text.encode() + (b" " * 50_000 + b"\n") * 100), "times its size"),
        (lambda text: zipped(text + (" " * 50_000 + "\n") * 100), "times its size"),
        (lambda text: gzip.compress(gzip.compress(text.encode())), "gzip file, not text"),
        (lambda text: re.sub("(?i)lat(itude)?", "north", text), "no column for latitude"),
        (lambda text: re.sub("(?i)heading", "lat" if "LAT" in text else "latitude", text), "two columns"),
        (lambda text: text.partition("\n")[0], "no rows|at least 2 rows"),
    ],
)
def test_text_past_a_limit_or_without_a_table_is_refused(save, monkeypatch, log, change, cause):
    monkeypatch.setattr("sarmti.io.limits.BLOCK_BYTES", 2**20)
    read, text = LOGS[log]
    with pytest.raises(InputError, match=f"log: .*({cause})"):
        read(save(change(text)))


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'.", "\N{NO-BREAK SPACE},"]))
def test_numbers_with_any_pair_of_marks(thousandths, marks):
    text = f"{thousandths / 1000:,.3f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, decimal_comma=marks[1] == ",") == thousandths / 1000


def test_a_lone_point_among_decimal_commas_is_ambiguous():
    with pytest.raises(ValueError, match="decimals or thousands"):
        parse_number("2.040", decimal_comma=True)


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(
        ["%Y%m%dT%H%M%S.%fZ", "%d-%b-%y %I:%M:%S.%f %p", "%B %d, %Y %H:%M:%S,%f", "%d/%m/%Y %H:%M:%S.%f"]
    ),
)
def test_instants_in_any_spelling(instant, pattern):
    expected = round((instant - datetime(1970, 1, 1)).total_seconds() * 1e6)
    assert Calendar(day_first=True).parse(f"{instant:{pattern}}") == expected
