"""A SICD of any grid as a product, with its orbit, weighting and calibration."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyval2d

from sarmti.core import SPEED_OF_LIGHT, FloatArray, InputError, Product, Radar, Window, checks, taper
from sarmti.core.product.location import earth_origin
from sarmti.io.arrays.lazy import Transposed
from sarmti.io.limits import reading
from sarmti.io.products.apertures import ApertureGrid, ClosestApproach, Plane, PolarFormat, RangeDoppler
from sarmti.io.products.assembly import broadening_window, choose, indices, instant, sampled_window
from sarmti.io.products.metadata import any_namespace, elements, number, parsing, text
from sarmti.io.products.nitf import open_sicd
from sarmti.io.products.pixels import Reversed

#: The name of the parameter that holds the origin of the frame in a file that sarmti wrote.
ORIGIN = "sarmti_origin"

_AXES = ("Row", "Col")
_HIGHEST_POWER = 64  # of a polynomial: far beyond what float64 can use


def read(path: Path, swath: str | None, polarisation: str | None) -> Product:
    """The image, transposed, and with its rows reversed if the radar looks left."""
    with parsing("SICD file"):
        xml, pixels = open_sicd(path)
        choose("swath", swath, [""])
        if (
            kind := xml.findtext(any_namespace("CollectionInfo/CollectType"), "MONOSTATIC").strip()
        ) != "MONOSTATIC":
            raise InputError(f"its CollectType is {kind}, and only MONOSTATIC can be read")
        centre, bandwidth = _band(xml)
        grid, flipped = _grid(xml, SPEED_OF_LIGHT / centre).forward()
        times, ranges = grid.axes()
        interval = float(np.median(np.diff(times)))
        doppler_bandwidth = number(xml, "Grid/Col/ImpRespBW") * abs(grid.steps[1]) / interval
        if isinstance(grid.projection, Plane) and not grid.time.ravel()[1:].any():
            # The axes of a plane may lie at any angle to the look, but a spotlight's aperture is known.
            aperture = number(xml, "ImageFormation/TEndProc") - number(xml, "ImageFormation/TStartProc")
            doppler_bandwidth = 2 / grid.wavelength * grid.range_acceleration() * aperture
        windows = _window(xml, "Col"), _window(xml, "Row")
        stated = text(xml, "ImageFormation/TxRcvPolarizationProc").replace(":", "")
        height = earth_origin(grid.reference)[2]
        return Product(
            values=Reversed(Transposed(pixels), flipped),
            radar=Radar(
                carrier_frequency=centre,
                bandwidth=bandwidth,
                prf=_prf(xml, grid.time[0, 0]) or 1 / interval,
                look="left"
                if checks.one_of("its SideOfTrack", text(xml, "SCPCOA/SideOfTrack"), "LR") == "L"
                else "right",
            ),
            trajectory=grid.trajectory(number(xml, "Timeline/CollectDuration"), height),
            times=times,
            ranges=ranges,
            doppler_centroid=grid.centroid,
            doppler_bandwidth=doppler_bandwidth,
            windows=windows,
            calibration=_calibration(xml, grid, windows),
            start_time=instant("CollectStart", text(xml, "Timeline/CollectStart")),
            sea_height=None if noted_origin(xml) is None else height,
            name=text(xml, "CollectionInfo/CoreName"),
            polarisation=choose(
                "polarisation", polarisation, ["" if stated in ("UNKNOWN", "OTHER") else stated]
            ),
            layout=grid,
        )


def noted_origin(xml: Any) -> str | None:
    """The text of the parameter `ORIGIN`, which only our own files have."""
    return xml.findtext(f"{any_namespace('CollectionInfo/Parameter')}[@name='{ORIGIN}']")


def is_foreign(path: Path) -> bool:
    """Whether another program wrote this SICD."""
    with reading(path), parsing("SICD file"):
        return noted_origin(open_sicd(path)[0]) is None


def vector(xml: Any, path: str) -> FloatArray:
    """The (3,) X, Y and Z of an element."""
    return np.array([number(xml, f"{path}/{axis}") for axis in "XYZ"])


def _has(xml: Any, path: str) -> bool:
    return xml.find(any_namespace(path)) is not None


def _polynomial(xml: Any, path: str, variables: int = 1) -> FloatArray:
    terms = elements(xml, f"{path}/Coef")
    powers = np.array([[int(term.get(f"exponent{n + 1}")) for n in range(variables)] for term in terms])
    if powers.min() < 0 or powers.max() > _HIGHEST_POWER:
        raise InputError(f"the file is damaged: its {path} has powers from {powers.min()} to {powers.max()}")
    series = np.zeros(powers.max(axis=0) + 1)
    series[tuple(powers.T)] = checks.real_array(f"its {path}", [float(term.text) for term in terms])
    return series


def _band(xml: Any) -> tuple[float, float]:
    """Centre and width of the band that is left in the pixels, in Hz."""
    low, high = (number(xml, f"ImageFormation/TxFrequencyProc/{end}Proc") for end in ("Min", "Max"))
    if text(xml, "Grid/Type") not in ("RGAZIM", "RGZERO"):
        return (low + high) / 2, high - low
    centre, scale = (low + high) / 2, SPEED_OF_LIGHT / 2
    if _has(xml, "PFA"):  # which keeps a rectangle from within the polar raster
        scale /= _polynomial(xml, "PFA/SpatialFreqSFPoly")[0]
        centre = scale * number(xml, "Grid/Row/KCtr")
    return centre, min(scale * number(xml, "Grid/Row/ImpRespBW"), high - low)


def _grid(xml: Any, wavelength: float) -> ApertureGrid:
    kind = checks.one_of(
        "its Grid/Type", text(xml, "Grid/Type"), ("RGAZIM", "RGZERO", "XRGYCR", "XCTYAT", "PLANE")
    )
    projection: Any
    if kind == "RGZERO":
        time, scale = _polynomial(xml, "RMA/INCA/TimeCAPoly"), _polynomial(xml, "RMA/INCA/DRateSFPoly", 2)
        projection = ClosestApproach(number(xml, "RMA/INCA/R_CA_SCP"), time, scale)
    elif kind != "RGAZIM":
        projection = Plane(np.array([vector(xml, f"Grid/{axis}/UVectECF") for axis in _AXES]))
    elif text(xml, "ImageFormation/ImageFormAlgo") == "RGAZCOMP":
        projection = RangeDoppler(number(xml, "RgAzComp/AzSF"))
    else:
        projection = PolarFormat(
            _polynomial(xml, "PFA/PolarAngPoly"), _polynomial(xml, "PFA/SpatialFreqSFPoly")
        )

    def pair(path: str) -> FloatArray:
        return np.array([number(xml, path.format(axis)) for axis in _AXES])

    columns, rows = (len(indices(f"Num{axis}s", number(xml, f"ImageData/Num{axis}s"))) for axis in _AXES)
    path = [_polynomial(xml, f"Position/ARPPoly/{axis}") for axis in "XYZ"]
    drift = "Grid/Col/DeltaKCOAPoly"
    return ApertureGrid(
        shape=(rows, columns),
        corner=(pair("ImageData/First{}") - pair("ImageData/SCPPixel/{}")) * pair("Grid/{}/SS"),
        steps=pair("Grid/{}/SS"),
        time=_polynomial(xml, "Grid/TimeCOAPoly", 2),
        drift=_polynomial(xml, drift, 2) if _has(xml, drift) else np.zeros((1, 1)),
        waves=pair("Grid/{}/KCtr"),
        path=np.transpose([np.pad(axis, (0, max(map(len, path)) - len(axis))) for axis in path]),
        reference=vector(xml, "GeoData/SCP/ECF"),
        projection=projection,
        wavelength=wavelength,
    )


def _prf(xml: Any, time: float) -> float | None:
    """The rate of the pulses at a time, if it is stated."""
    runs = xml.findall(any_namespace("Timeline/IPP/Set"))
    if not runs:
        return None
    run = next((run for run in runs if time <= number(run, "TEnd")), runs[-1])
    return float(polyval(time, polyder(_polynomial(run, "IPPPoly"))))


def _window(xml: Any, axis: str) -> Window:
    """From the weights if they are listed, and otherwise from how much they widen the response."""
    weights = sorted(
        xml.findall(any_namespace(f"Grid/{axis}/WgtFunct/Wgt")), key=lambda each: int(each.get("index"))
    )
    if len(weights) > 3:
        return sampled_window(checks.real_array("its WgtFunct", [float(weight.text) for weight in weights]))
    if xml.findtext(any_namespace(f"Grid/{axis}/WgtType/WindowName"), "").strip().upper() in (
        "UNIFORM",
        "NONE",
    ):
        return None
    return broadening_window(number(xml, f"Grid/{axis}/ImpRespWid") * number(xml, f"Grid/{axis}/ImpRespBW"))


@dataclass(frozen=True, eq=False)
class _Gain:
    grid: ApertureGrid
    series: FloatArray

    def __call__(self, row: FloatArray, column: FloatArray) -> FloatArray:
        return polyval2d(*self.grid.offsets(row, column), self.series)


def _calibration(xml: Any, grid: ApertureGrid, windows: tuple[Window, Window]) -> _Gain | None:
    """Beta nought, from whichever scale factor is there."""
    slope, grazing = np.radians([number(xml, f"SCPCOA/{angle}Ang") for angle in ("Slope", "Graze")])
    cell = 1 / (number(xml, "Grid/Row/ImpRespBW") * number(xml, "Grid/Col/ImpRespBW"))
    for weights in (taper(window, 256) for window in windows):
        cell *= float(np.mean(weights**2) / np.mean(weights) ** 2)
    factors = {
        "BetaZero": 1.0,
        "SigmaZero": 1 / np.cos(slope),
        "GammaZero": np.sin(grazing) / np.cos(slope),
        "RCS": 1 / cell,
    }
    for name, factor in factors.items():
        if _has(xml, path := f"Radiometric/{name}SFPoly"):
            return _Gain(grid, factor * _polynomial(xml, path, 2))
    return None
