"""Compensated phase history data (CPHD), the standard format for phase history."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray, InputError, PhaseHistory, checks
from sarmti.core.files import PathLike
from sarmti.core.product.location import earth_frame
from sarmti.io.limits import check_fits, check_holds, first_bytes, reading, wrong_type
from sarmti.io.products.metadata import any_namespace, parsing, sarkit, text

__all__ = ["read_cphd"]

SIGNATURE = b"CPHD/"

_ALIKE = 1e-3  # of a frequency step


def read_cphd(path: PathLike, *, channel: int | str = 0, pulses: slice = slice(None)) -> PhaseHistory:
    """Read one channel of a monostatic CPHD 1.x file in the frequency domain. It needs the ``formats`` extra.

    The frame's origin is the stabilisation point of the middle pulse, and times count from the start of the
    collection. Each position lies halfway between where a pulse left and where it came back. The sign of
    the phase and the amplitude scale are applied, and pulses without signal become zero. If the pulses have
    frequencies of their own, they are interpolated onto common ones.

    Parameters
    ----------
    path
        The file.
    channel
        Its number from 0, or its identifier.
    pulses
        The run of pulses to read.
    """
    with reading(path) as name, name.open("rb") as file, parsing("CPHD file"):
        reader = _open(name, file)
        xml = reader.metadata.xmltree
        _check_supported(xml)
        layout = _channel(xml, channel)
        run = range(int(text(layout, "NumVectors")))[checks.instance("pulses", pulses, slice)]
        if not run or run.step != 1:
            raise InputError(
                f"pulses must pick a run of the {text(layout, 'NumVectors')} pulses, got {pulses}"
            )
        check_fits("the run of pulses", 8 * len(run) * int(text(layout, "NumSamples")))
        signal, vectors = reader.read_channel(
            text(layout, "Identifier"), start_vector=run.start, stop_vector=run.stop
        )
        samples, frequencies = _common_band(_scaled(signal, vectors), vectors)
        middles = (vectors["TxPos"] + vectors["RcvPos"]) / 2
        origin = tuple(sarkit("wgs84").cartesian_to_geodetic(vectors["SRPPos"][len(run) // 2]))
        place, axes = earth_frame(origin)
        return PhaseHistory(
            samples=samples.conj() if int(text(xml, "Global/SGN")) > 0 else samples,
            frequencies=frequencies,
            positions=(middles - place) @ axes.T,
            reference_range=np.linalg.norm(middles - vectors["SRPPos"], axis=1),
            times=(vectors["TxTime"] + vectors["RcvTime"]) / 2,
            origin=origin,
        )


def collection_start(path: PathLike) -> str:
    """The instant, in ISO 8601, from which the times of a CPHD file count."""
    with reading(path) as name, name.open("rb") as file, parsing("CPHD file"):
        return text(_open(name, file).metadata.xmltree, "Global/Timeline/CollectionStart")


def _open(path: Path, file: Any) -> Any:
    head, cphd = first_bytes(path, 1 << 16), sarkit("cphd")
    if not head.startswith(SIGNATURE):
        raise wrong_type(path, "a CPHD file")
    if b"\f\n" not in head:
        raise InputError("the file is truncated or damaged: its header has no end")
    if not head.startswith(SIGNATURE + b"1."):
        raise InputError(
            f"this is {head.split()[0][:20].decode(errors='replace')}; only CPHD 1.x can be read"
        )
    header = cphd.read_file_header(file)[1]
    for block in ("XML", "PVP", "SIGNAL"):
        end = int(header[f"{block}_BLOCK_BYTE_OFFSET"]) + int(header[f"{block}_BLOCK_SIZE"])
        check_holds(f"its {block} block", end, path.stat().st_size)
    file.seek(0)
    return cphd.Reader(file)


def _check_supported(xml: Any) -> None:
    for field, wanted in (("CollectionID/CollectType", "MONOSTATIC"), ("Global/DomainType", "FX")):
        if (found := text(xml, field)) != wanted:
            raise InputError(f"its {field} is {found}, and only {wanted} can be read")
    if xml.find(any_namespace("Data/SignalCompressionID")) is not None:
        raise InputError(
            f"its signal is compressed with {text(xml, 'Data/SignalCompressionID')}: unpack it first"
        )


def _channel(xml: Any, channel: int | str) -> Any:
    layouts = xml.findall(any_namespace("Data/Channel"))
    names = [text(layout, "Identifier") for layout in layouts]
    checks.one_of("channel", channel, [*range(len(names)), *names])
    return layouts[names.index(channel) if isinstance(channel, str) else channel]


def _scaled(signal: np.ndarray, vectors: np.ndarray) -> ComplexArray:
    samples = np.empty(signal.shape, np.complex64)
    samples.real, samples.imag = (
        (signal["real"], signal["imag"]) if signal.dtype.names else (signal.real, signal.imag)
    )
    fields = vectors.dtype.names or ()
    if "AmpSF" in fields:
        samples *= vectors["AmpSF"][:, None].astype(np.float32)
    if "SIGNAL" in fields:
        samples[vectors["SIGNAL"] == 0] = 0
    return samples


def _common_band(samples: ComplexArray, vectors: np.ndarray) -> tuple[ComplexArray, FloatArray]:
    """The samples over the frequencies of the middle pulse, continued as far as any pulse has signal."""
    from scipy.signal import czt

    starts, steps, count = vectors["SC0"], checks.real_array("SCSS", vectors["SCSS"]), samples.shape[1]
    start, step = starts[len(starts) // 2], checks.positive("SCSS", steps[len(steps) // 2])
    lows, highs = np.fmax(vectors["FX1"], starts), np.fmin(vectors["FX2"], starts + (count - 1) * steps)
    first, last = (
        np.ceil((np.nanmin(lows) - start) / step - _ALIKE),
        (np.nanmax(highs) - start) / step + _ALIKE,
    )
    check_fits("the common band of the pulses", int(8 * len(samples) * (last - first)))
    bins = np.arange(int(first), int(np.floor(last)) + 1)
    frequencies = start + step * bins
    if np.ptp(starts) + count * np.ptp(steps) < _ALIKE * step:
        common = samples[:, bins]
    else:
        common, length = np.empty((len(samples), len(bins)), np.complex64), 2 * count
        for n, line in enumerate(samples):
            offset, stride = (frequencies[0] - starts[n]) / steps[n], step / steps[n]
            profile = scipy.fft.fftshift(scipy.fft.ifft(line, length))
            turns = np.exp(2j * np.pi * np.array([-stride, offset]) / length)
            common[n] = czt(profile, len(bins), *turns) * np.exp(
                1j * np.pi * (offset + stride * (bins - bins[0]))
            )
    common[(frequencies < lows[:, None] - _ALIKE * step) | (frequencies > highs[:, None] + _ALIKE * step)] = 0
    return common, frequencies
