"""Several receive channels: calibrated and combined into maps to test, then asked for directions."""

from dataclasses import dataclass, field, replace

import numpy as np

from sarmti.core import ComplexArray, Echoes, FloatArray, InputError, IntArray, Record, Window, checks, wrap
from sarmti.detection.cells import Cells, Detector
from sarmti.detection.maps import RangeDopplerMaps, blank_maps, checked_cpi_length
from sarmti.geocoding.calibration import Calibration
from sarmti.geocoding.direction import DirectionEstimator, ShipCells, adaptive_scan
from sarmti.geocoding.sightings import Sightings
from sarmti.kernels.beamforming import beam_power, cell_spectra, separate_peaks
from sarmti.kernels.doppler import doppler_transform
from sarmti.kernels.scratch import scratch
from sarmti.kernels.threads import parallel_map, spans
from sarmti.surveillance.texture import Texture
from sarmti.surveillance.training import Training, alignment, doppler_filters, liveliest, train
from sarmti.surveillance.weights import Suppression, beam_weights

__all__ = ["Beams", "form_beams"]

_MOST_SIGHTINGS = 48  # of one cluster
_FLANK = 64  # resolution cells either side of a detection in which clustering looks for land
#: No cell is one plane wave to better than this share of its power. Whitening would magnify the rest.
_MISMATCH = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Beams(Record):
    """The channels of a stretch of echoes, combined for detection.

    Attributes
    ----------
    maps
        One set of range-Doppler maps for each beam. With STAP the first looks along the clutter.
    calibration
        What was applied, and which channels are dead; None if the echoes hold no usable CPI.
    """

    maps: tuple[RangeDopplerMaps, ...]
    calibration: Calibration | None
    _samples: ComplexArray = field(repr=False)
    _taper: FloatArray = field(repr=False)
    _training: Training | None = field(repr=False)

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
        maps, order = self.maps[0], np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
        samples, doppler = self._spectra(cells, order)[..., 0], maps.doppler[cells.doppler_bin[order]]
        return [
            ShipCells(
                samples=samples[own],
                range=maps.range[cells.range_bin[order[own]]],
                doppler=doppler[own[0]] + wrap(doppler[own] - doppler[own[0]], maps.radar.prf),
            )
            for own in np.split(np.arange(len(order)), np.flatnonzero(np.diff(labels[order])) + 1)
            if len(own)
        ]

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
        training, maps = self._training, self.maps[0]
        if training is None or not np.ptp(training.calibration.array.offsets) or not np.any(labels >= 0):
            return Sightings.concatenate([])
        order = np.lexsort((-cells.scnr, labels))[np.count_nonzero(labels < 0) :]
        distance = (
            cells.range_bin[order] * maps.range_spacing / max(maps.radar.range_resolution, maps.range_spacing)
        )
        most = _MOST_SIGHTINGS if direction is None else 1
        ranked = labels[order], cells.doppler_bin[order], distance, cells.scnr[order].astype(float)
        peaks = order[separate_peaks(*ranked, maps.cpi_length, most)]

        row, calibration = cells.map[peaks], training.calibration
        columns = self._measure(cells, peaks, training)
        if direction is not None:
            columns |= self._estimate(self.ship_cells(cells, labels), direction, calibration, columns)
        # Directions are measured from the middle of the array, but the trajectory is the transmitter's.
        columns["direction"] += calibration.array.offsets.mean() / np.maximum(columns["range"], 100.0)
        constants = ("pointing", "pointing_error", "beam_direction", "beamwidth")
        return Sightings(
            cpi=maps.cpi[row],
            time=maps.time[row],
            cluster=labels[peaks],
            scnr_db=10 * np.log10(cells.scnr[peaks]),
            ambiguity=np.full(len(peaks), calibration.array.ambiguity),
            **{name: np.full(len(peaks), getattr(calibration, name)) for name in constants},
            **columns,
        )

    def _spectra(self, cells: Cells, chosen: IntArray) -> ComplexArray:
        """(cell, live channel, 2) amplitudes under the taper, and under its derivative by pulse number."""
        maps, live = self.maps[0], self.calibration.live  # type: ignore[union-attr]
        length, row = maps.cpi_length, cells.map[chosen]
        slope = (np.roll(self._taper, -1) - np.roll(self._taper, 1)) / 2
        filters = np.stack([doppler_filters(self._taper), doppler_filters(slope)], axis=-1)
        spectra = np.empty((len(chosen), len(live), 2), complex)
        for index in np.unique(row):
            own, first = np.flatnonzero(row == index), maps.cpi[index] * length
            bins, sums = (
                (cells.doppler_bin[chosen[own]], cells.range_bin[chosen[own]]),
                np.zeros((len(live), len(own), 2), np.complex64),
            )
            for channel, out in zip(live, sums, strict=True):
                block = np.ascontiguousarray(self._samples[channel, first : first + length]).view()
                block.flags.writeable = False  # one compiled signature for all inputs
                cell_spectra(block, filters, *bins, out)
            spectra[own] = sums.swapaxes(0, 1)
        return spectra

    def _measure(self, cells: Cells, peaks: IntArray, training: Training) -> dict[str, FloatArray]:
        maps, array, bins = self.maps[0], training.calibration.array, cells.doppler_bin[peaks]
        shift = training.attitude.shift[cells.map[peaks], cells.range_bin[peaks]]
        spectra = self._spectra(cells, peaks) * alignment(array, shift).T[..., None]
        snapshots, channels = spectra[..., 0], len(array.offsets)
        power = np.sum(np.abs(snapshots) ** 2, axis=1) + 1e-300
        inverse = np.linalg.inv(
            training.covariance[bins] + _MISMATCH * power[:, None, None] * np.eye(channels)
        )
        found = adaptive_scan(array, snapshots, inverse, centre=training.calibration.beam_direction)
        whitened = np.einsum("ni,nij,nj->n", snapshots.conj(), inverse, snapshots).real
        misfit = np.maximum((whitened - found.value) / channels, 1.0)  # a spike of the sea, or two scatterers

        # The ratio of the two tapers' outputs places a tone within its bin (Auger and Flandrin, 1995).
        weights = np.einsum("nij,nj->ni", inverse, array.steering(found.direction))
        plain, sloped = np.einsum("ni,nik->kn", weights.conj(), spectra)
        offset = (
            -np.imag(sloped * plain.conj()) / (np.abs(plain) ** 2 + 1e-300) * maps.cpi_length / (2 * np.pi)
        )
        return {
            "range": maps.range[cells.range_bin[peaks]],
            "doppler": wrap(
                maps.doppler[bins] + np.clip(offset, -2, 2) * maps.doppler_spacing, maps.radar.prf
            ),
            "power_db": 10 * np.log10(power / maps.gain),
            "direction": found.direction - shift,
            "direction_error": np.sqrt(misfit / np.maximum(found.sharpness, array.resolution**-2)),
            "extent": np.zeros(len(peaks)),
        }

    def _estimate(
        self,
        ships: list[ShipCells],
        estimator: DirectionEstimator,
        calibration: Calibration,
        peak: dict[str, FloatArray],
    ) -> dict[str, FloatArray]:
        """Each cluster's middle and its one direction, taken to be good to a quarter of its spread."""
        maps = self.maps[0]
        spread = np.hypot([ship.doppler.std() for ship in ships], maps.doppler_spacing / 4)
        extent = spread * maps.radar.wavelength / 2 / max(maps.platform_speed, 1.0)
        return {
            "range": np.array([np.average(ship.range, weights=ship.power) for ship in ships]),
            "doppler": wrap([np.average(ship.doppler, weights=ship.power) for ship in ships], maps.radar.prf),
            "direction": np.array(
                [checks.number("a direction", estimator(s, calibration.array)) for s in ships]
            ),
            "direction_error": np.hypot(peak["direction_error"], extent / 4),
            "extent": extent,
        }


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
        texture. ``"sum"`` forms one fixed beam
        at its centre. ``"dpca"`` and ``"ati"`` use the two closest channels, and are blind at zero radial
        velocity. With one live channel, its own maps are returned.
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
    checks.one_of("suppression", suppression, ("stap", "sum", "dpca", "ati"))
    cpi_length = checked_cpi_length(echoes, cpi_length)
    samples = echoes.read()
    maps, taper = blank_maps(echoes, samples[liveliest(samples)], cpi_length, window)
    if not maps.cells:
        maps.power[...] = 0
        return Beams(maps=(maps,), calibration=None, _samples=samples, _taper=taper, _training=None)

    training = train(echoes, samples, maps, taper, calibrate=calibrate, sea_height=sea_height)
    array, live = training.calibration.array, training.calibration.live
    suppression = suppression if np.ptp(array.offsets) else "sum"
    weights = np.ascontiguousarray(beam_weights(suppression, training, maps), np.complex64)
    shift = training.attitude.shift * (suppression != "sum")  # that beam stays with the antenna's
    power = scratch("beams", (weights.shape[1], *maps.power.shape), np.float32)
    texture = None
    if suppression != "sum":
        texture = Texture(training.covariance, training.noise, maps.recorded.shape)

    def combine(rows: slice) -> None:
        spectra = scratch("channel spectra", (len(live), *maps.power.shape[1:]), np.complex64)
        for row in range(rows.start, rows.stop):
            first = maps.cpi[row] * cpi_length
            for channel, out in zip(live, spectra, strict=True):
                doppler_transform(samples[channel, first : first + cpi_length], taper, out)
            beam_power(spectra, alignment(array, shift[row]), weights, power, row)
            if texture is not None:
                texture.note(row, spectra)

    parallel_map(combine, spans(len(maps.cpi), 4))
    # Any NaN or infinity in a range bin reaches all of its Doppler bins.
    if not np.isfinite(power[0, :, 0]).all():
        checks.finite("samples", samples)
        raise InputError("samples holds a few values over 1e10 times the rest: the recording looks corrupt")
    if texture is not None:
        texture.level(power, weights, faint_only=suppression != "stap")
    cubes = [np.abs(power[0] - power[1])] if suppression == "ati" else power
    return Beams(
        maps=tuple(replace(maps, power=cube) for cube in cubes),
        calibration=training.calibration,
        _samples=samples,
        _taper=taper,
        _training=training,
    )
