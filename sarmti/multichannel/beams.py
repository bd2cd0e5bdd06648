"""Several receive channels: calibrated and combined into maps to test, then asked for directions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from sarmti.core import ComplexArray, Echoes, InputError, IntArray, Record, Window, checks
from sarmti.detection import Cells, Detector, RangeDopplerMaps
from sarmti.detection.internal import blank_maps, checked_cpi_length
from sarmti.geocoding import Sightings
from sarmti.kernels.beamforming import beam_power
from sarmti.kernels.doppler import doppler_transform
from sarmti.kernels.scratch import scratch
from sarmti.kernels.threads import parallel_map, spans
from sarmti.multichannel.calibration import Calibration
from sarmti.multichannel.direction import DirectionEstimator, ShipCells
from sarmti.multichannel.measurement import Channels
from sarmti.multichannel.texture import Texture
from sarmti.multichannel.training import alignment, liveliest, train
from sarmti.multichannel.weights import Suppression, beam_weights, check_suppression

__all__ = ["BeamMaps", "Beams", "form_beams"]

_FLANK = 64  # resolution cells either side of a detection in which clustering looks for land


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BeamMaps(RangeDopplerMaps):
    """The maps of one beam, as a detector gets them from several channels, and what they were formed from.

    The last axis of each array runs over the live channels.

    Attributes
    ----------
    weights
        (doppler, channel) of length 1. The power is that of ``weights^H @ snapshot``, over the sea's texture.
    steering
        (doppler, channel) response to a target in the beam's direction.
    covariance
        (doppler, channel, channel) of clutter and noise.
    training_cells
        (doppler,) number of snapshots behind the covariance.
    snapshots
        Call it for the complex spectra of the channels, (map, doppler, range, channel), corrected for the
        attitude. They are computed at the first call, once for all beams, and are read-only.
    """

    weights: ComplexArray
    steering: ComplexArray
    covariance: ComplexArray
    training_cells: IntArray
    snapshots: Callable[[], ComplexArray] = field(repr=False)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"snapshots": self.snapshots().view}  # a local function cannot be pickled


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Beams(Record):
    """The channels of a stretch of echoes, combined for detection.

    Attributes
    ----------
    maps
        The :class:`BeamMaps` of each beam. With STAP the first looks along the clutter.
    weights
        (doppler, beam, live channel) weights of length 1. Interferometry makes one map of its two beams.
    calibration
        What was applied, and which channels are dead; None if the echoes hold no usable CPI.
    """

    maps: tuple[RangeDopplerMaps, ...]
    calibration: Calibration | None
    weights: ComplexArray | None = None
    _channels: Channels | None = field(repr=False)

    def detect(self, detector: Detector, *, pfa: float) -> tuple[Cells, RangeDopplerMaps]:
        """The cells that `detector` finds in any beam, and maps that show each in its best beam.

        The beams share `pfa`, so it is the probability that a cell without a target is found at all. The
        maps are for clustering.
        """
        shares = np.append(max(len(self.maps) - 1, 1), np.ones(len(self.maps) - 1))  # half for the first beam
        shares *= checks.probability("pfa", pfa) / shares.sum()
        found = [detector(maps, pfa=share) for maps, share in zip(self.maps, shares.tolist(), strict=True)]
        shape = self.maps[0].power.shape
        places = [
            np.ravel_multi_index((cells.map, cells.doppler_bin, cells.range_bin), shape) for cells in found
        ]
        power = np.concatenate([maps.power.ravel()[at] for maps, at in zip(self.maps, places, strict=True)])
        place, scnr = np.concatenate(places), np.concatenate([cells.scnr for cells in found])
        diffuse = np.concatenate([np.zeros(len(c), bool) if c.diffuse is None else c.diffuse for c in found])
        order = np.argsort(place, kind="stable")
        starts = np.flatnonzero(np.diff(place[order], prepend=-1))
        highest = np.repeat(np.maximum.reduceat(scnr[order], starts), np.diff(starts, append=len(order)))
        best = np.maximum.reduceat(np.where(scnr[order] == highest, order, -1), starts)
        row, doppler, column = np.unravel_index(place[best], shape)
        cells = Cells(
            map=row,
            doppler_bin=doppler,
            range_bin=column,
            scnr=scnr[best],
            tested=max(cells.tested for cells in found),
            diffuse=np.logical_and.reduceat(diffuse[order], starts),
        )
        shown = self.maps[len(self.maps) // 2]
        if shown is not self.maps[0]:
            shown = replace(shown, power=scratch("shown power", shape, np.float32))
            shown.power[...] = self.maps[len(self.maps) // 2].power
            # Only the first beam sees clutter whole, and so tells a ship from a bright point of land.
            reach = round(_FLANK * max(shown.radar.range_resolution / shown.range_spacing, 1.0))
            runs = np.unique(np.maximum(place[best[best < len(found[0])]] // 16 * 16, reach))
            around = np.minimum(runs[:, None] + np.arange(-reach, reach + 16), shown.power.size - 1)
            shown.power.ravel()[around] = self.maps[0].power.ravel()[around]
            shown.power.ravel()[place[best]] = power[best]
        return cells, shown

    def ship_cells(self, cells: Cells, labels: IntArray) -> list[ShipCells]:
        """The live channels' amplitudes in each cluster, for a direction estimator and ``calibration.array``.

        `labels` (cell,) is the cluster of each cell, or -1.
        """
        if self._channels is None:
            return []
        return self._channels.ship_cells(cells, labels)

    def sightings(
        self, cells: Cells, labels: IntArray, *, direction: DirectionEstimator | None = None
    ) -> Sightings:
        """Measure the direction of the separate scatterers of each cluster, with the clutter whitened.

        Parameters
        ----------
        cells, labels
            Detected cells, and (cell,) the cluster of each, or -1.
        direction
            An estimator that gives one direction for each cluster instead.
        """
        if self._channels is None:
            return Sightings.concatenate([])
        return self._channels.sightings(cells, labels, direction=direction)


def form_beams(
    echoes: Echoes,
    *,
    suppression: Suppression = "stap",
    calibrate: bool = True,
    cpi_length: int | None = None,
    window: Window = "hann",
    sea_height: float | None = None,
) -> Beams:
    """Calibrate the channels, leave out dead ones, and combine the rest into range-Doppler maps.

    Parameters
    ----------
    echoes
        A stretch over which the sea keeps its character, such as a second or two.
    suppression
        ``"stap"`` forms adaptive beams side by side across the antenna's beam, and divides out the sea's
        texture. A function ``f(covariance, steering)`` of (..., n, n) and (..., n) gives the weights (..., n)
        of those beams instead. ``"sum"`` forms one fixed beam at the centre. ``"dpca"`` and ``"ati"`` use the
        two closest channels, and are blind at zero radial velocity. With one live channel, its own maps are
        returned.
    calibrate
        Whether to measure gains, phases and baselines. The attitude is corrected in any case.
    cpi_length, window
        As for :func:`~sarmti.detection.range_doppler`.
    sea_height
        Ellipsoidal height of the sea in m, by default the origin's.

    References
    ----------
    Joshi (2022), sections 6.2 and 6.6.
    """
    check_suppression(suppression)
    cpi_length = checked_cpi_length(echoes, cpi_length)
    samples = echoes.read()
    maps, taper = blank_maps(echoes, samples[liveliest(samples)], cpi_length, window)
    if not maps.cells:
        maps.power[...] = 0
        return Beams(maps=(maps,), calibration=None, _channels=None)

    training = train(echoes, samples, maps, taper, calibrate=calibrate, sea_height=sea_height)
    array, live = training.calibration.array, training.calibration.live
    suppression = suppression if np.ptp(array.offsets) else "sum"
    weights, steering = beam_weights(suppression, training, maps)
    weights = np.ascontiguousarray(weights, np.complex64)
    shift = training.attitude.shift * (suppression != "sum")  # that beam stays with the antenna's
    power = scratch("beams", (weights.shape[1], *maps.power.shape), np.float32)
    texture = None
    if suppression != "sum":
        texture = Texture(training.covariance, training.noise, maps.recorded.shape)

    def transform(row: int, spectra: ComplexArray) -> None:
        first = maps.cpi[row] * cpi_length
        for channel, out in zip(live, spectra, strict=True):
            doppler_transform(samples[channel, first : first + cpi_length], taper, out)

    @cache
    def snapshots() -> ComplexArray:
        cube = np.empty((len(maps.cpi), len(live), *maps.power.shape[1:]), np.complex64)
        for row, spectra in enumerate(cube):
            transform(row, spectra)
            spectra *= alignment(array, shift[row])[:, None]
        cube.flags.writeable = False
        return np.moveaxis(cube, 1, -1)

    def combine(rows: slice) -> None:
        spectra = scratch("channel spectra", (len(live), *maps.power.shape[1:]), np.complex64)
        for row in range(rows.start, rows.stop):
            transform(row, spectra)
            beam_power(spectra, alignment(array, shift[row]), weights, power, row)
            if texture is not None:
                texture.note(row, spectra)

    parallel_map(combine, spans(len(maps.cpi), 4))
    # Any NaN or infinity in a range bin reaches all of its Doppler bins.
    if not np.isfinite(power[0, :, 0]).all():
        checks.finite("samples", samples)
        raise InputError("samples holds a few values over 1e10 times the rest: the recording looks corrupt")
    if texture is not None:
        texture.level(power, weights, faint_only=suppression in ("dpca", "ati"))
    cubes = [np.abs(power[0] - power[1])] if suppression == "ati" else power
    shared: dict[str, Any] = vars(maps) | {
        "covariance": training.covariance,
        "training_cells": training.cells,
    }
    del shared["power"]
    formed = tuple(
        BeamMaps(**shared, power=cube, weights=weights[:, i], steering=steering[:, i], snapshots=snapshots)
        for i, cube in enumerate(cubes)
    )
    channels = Channels(formed[0], samples, taper, training)
    return Beams(maps=formed, calibration=training.calibration, weights=weights, _channels=channels)
