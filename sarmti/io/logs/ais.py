"""Reading AIS logs."""

import itertools
import warnings
from contextlib import closing
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarmti.core import InputError, ResultWarning
from sarmti.core.ais import AisReports
from sarmti.core.files import PathLike
from sarmti.io.limits import reading
from sarmti.io.logs.ais_batch import Gathered, Selection
from sarmti.io.logs.ais_csv import gather_csv
from sarmti.io.logs.ais_nmea import gather_nmea, is_nmea
from sarmti.io.text.lines import text_blocks
from sarmti.io.text.spelling import Calendar

__all__ = ["read_ais"]


def read_ais(
    path: PathLike,
    *,
    start: str | datetime | np.datetime64 | None = None,
    end: str | datetime | np.datetime64 | None = None,
    area: ArrayLike | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    progress: bool | None = None,
) -> AisReports:
    """Read the vessel positions of an NMEA log or a CSV export, plain or in a gzip or zip file.

    The file is filtered as it streams, so memory goes only to the reports that are kept. Whatever cannot be
    trusted, such as a bad checksum, a broken multi-part message or an unknown position, is left out and
    counted in ``skipped``. A log with no times at all gives NaT and a :class:`~sarmti.ResultWarning`.

    Parameters
    ----------
    path
        NMEA sentences, timed by tag blocks, ``$PGHP`` lines or a stamp before or after each; they need the
        ``formats`` extra. Or a table with the columns of MarineCadastre or the Danish Maritime Authority.
    start, end
        Keep only this span of time, ends included. Times without a zone are UTC, here and in the file.
    area
        Keep only (south, west, north, east), in degrees. West may exceed east, across the 180th meridian.
    day_first
        Whether ``03/04/2023`` is in April. Needed only where the file leaves it open.
    encoding
        The code page of a file that is not Unicode, such as ``"cp1251"``.
    progress
        Whether to show a progress bar. By default it shows for long work in a terminal or notebook.

    Returns
    -------
    AisReports
        One entry a valid position, in the order of the file.
    """
    gathered = Gathered(Selection.checked(start, end, area))
    with reading(path) as file, closing(text_blocks(file, encoding=encoding, progress=progress)) as blocks:
        first = next(blocks)
        gather = gather_nmea if is_nmea(first) else gather_csv
        columns = _timed(gather(itertools.chain([first], blocks), gathered, Calendar(day_first)), gathered)
        reports = AisReports(**columns, skipped=dict(+gathered.skipped))
    if not len(reports):
        gathered.warnings.append(f"it gave no vessel position; left out: {reports.skipped}")
    for message in gathered.warnings:
        warnings.warn(f"{file}: {message}", ResultWarning, stacklevel=2)
    return reports


def _timed(columns: dict[str, NDArray[Any]], gathered: Gathered) -> dict[str, Any]:
    """Turn microseconds into dates, and leave out the reports without one, unless that is all of them."""
    is_timed = ~np.isnan(columns["time"])
    if untimed := int(np.sum(~is_timed)):
        if gathered.has_times:
            gathered.skipped["no time"] += untimed
            gathered.warnings.append(f"{untimed} position(s) have no time, and were left out")
            columns = {name: values[is_timed] for name, values in columns.items()}
        elif gathered.selection.limits_time:
            raise InputError("the log has no times, so it cannot be cut to a start or end")
        else:
            gathered.warnings.append("the log has no times, so it cannot be matched with a flight")
    time = np.nan_to_num(columns["time"]).astype(np.int64).view("datetime64[us]")
    return columns | {"time": np.where(np.isnan(columns["time"]), np.datetime64("NaT"), time)}
