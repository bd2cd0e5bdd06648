"""The clusters of one target, turned into a track: fused CPI by CPI, filtered, smoothed and unfolded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sarmti.core import FloatArray, IntArray, Radar, Track
from sarmti.filters import Estimate, kalman_filter, rts_smooth
from sarmti.filters.estimates import unchecked
from sarmti.tracking.live import Rows, join_rows, pairs
from sarmti.tracking.models import TrackModel, measurement_variances

# A model's process noise is set so as not to lose the liveliest target. Most are calmer.
_NOISE_SCALES = np.array([1.0, 1e-1, 1e-2, 1e-3, 1e-4])


@dataclass(frozen=True)
class Fit:
    """States (entry, state) of a piece, with the scale of the process noise that explained it best."""

    states: Estimate
    noise_scale: float


class Piece:
    """Clusters of one target. Arrays have a row for each CPI with a detection; pairs are (Doppler, range).

    `times` holds the time of every CPI of the stream, by step.
    """

    def __init__(self, clusters: Rows, times: FloatArray, model: TrackModel, smooth: bool) -> None:
        self.clusters = clusters = clusters[np.lexsort((-clusters["scnr_db"], clusters["step"]))]
        self._times, self._model, self._smooth = times, model, smooth
        starts = np.flatnonzero(np.diff(clusters["step"], prepend=-1))
        self.steps: IntArray = clusters["step"][starts]
        self.time: FloatArray = times[self.steps]
        self.strongest: IntArray = clusters["number"][starts]
        self.scnr_db: FloatArray = clusters["scnr_db"][starts]
        self.centres = pairs(clusters, "doppler", "range")
        self.extents = pairs(clusters, "doppler_extent", "range_extent")
        if len(starts) < len(clusters):
            self._fuse(starts)

    def _fuse(self, starts: IntArray) -> None:
        """Replace the fragments of each CPI by their centre of power and the box around them all."""
        centres, half = self.centres, self.extents / 2
        under_peak_db = self.clusters["scnr_db"] - np.repeat(self.scnr_db, np.diff(starts, append=len(half)))
        power = (10 ** (under_peak_db / 10) * np.exp(self.clusters["rarity"]))[:, None]
        self.centres = np.add.reduceat(power * centres, starts) / np.add.reduceat(power, starts)
        self.extents = np.maximum.reduceat(centres + half, starts) - np.minimum.reduceat(
            centres - half, starts
        )

    def joined(self, others: list[tuple["Piece", float]]) -> "Piece":
        """The union with other pieces, each moved by a Doppler shift in Hz."""
        parts = [self.clusters]
        for other, shift in others:
            parts.append(other.clusters.copy())
            parts[-1]["doppler"] += shift
        times = max((piece._times for piece in [self, *(other for other, _ in others)]), key=len)
        return Piece(join_rows(parts), times, self._model, self._smooth)

    @cached_property
    def fit(self) -> Fit:
        """The states at every CPI from the first detection to the last."""
        motion, time = self._model.motion, self._times[self.steps[0] : self.steps[-1] + 1]
        variances = measurement_variances(self._model, self.extents)
        if self._smooth:
            variances *= _noise_ratio(self.time, self.centres, variances)
        mean, covariance = self._model.start(self.centres[:1], variances[:1])
        measurements, noise = np.full((len(time), 2), np.nan), np.tile(np.eye(2), (len(time), 1, 1))
        measurements[self._entries[1:]] = self.centres[1:]
        noise[self._entries] *= variances[:, None]
        intervals, scales = np.diff(time, prepend=time[0]), _NOISE_SCALES[: None if self._smooth else 1]
        filtered = kalman_filter(
            measurements,
            unchecked(Estimate, mean=mean[0], covariance=covariance[0]),
            transition=motion.transition(intervals),
            process_noise=scales[:, None, None, None] * motion.process_noise(intervals),
            observation=motion.observation,
            measurement_noise=noise,
        )
        best = int(filtered.log_likelihood.sum(axis=1).argmax())
        run = {name: value if name == "transition" else value[best] for name, value in vars(filtered).items()}
        chosen = unchecked(type(filtered), **run)
        return Fit(rts_smooth(chosen) if self._smooth else chosen, float(scales[best]))

    def track(self, number: int, radar: Radar) -> Track:
        """The piece as a track."""
        time = self._times[self.steps[0] : self.steps[-1] + 1].copy()
        doppler, slant_range = self._model.motion.observation @ self.fit.states.mean.T
        folds = self._doppler_folds(time, doppler, radar)

        def every_cpi(values: FloatArray | IntArray, blank: float) -> FloatArray:
            column = np.full(len(time), blank)
            column[self._entries] = values
            return column

        cluster = every_cpi(self.strongest, -1)
        return Track(
            id=number,
            time=time,
            range=slant_range,
            doppler=doppler + radar.prf * (-round(doppler.mean() / radar.prf) if folds is None else folds),
            doppler_resolved=folds is not None,
            predicted=cluster < 0,
            cluster=cluster.astype(np.int64),
            scnr_db=every_cpi(self.scnr_db, np.nan),
            doppler_extent=every_cpi(self.extents[:, 0], np.nan),
            range_extent=every_cpi(self.extents[:, 1], np.nan),
        )

    @property
    def _entries(self) -> IntArray:
        return self.steps - self.steps[0]

    def _doppler_folds(self, time: FloatArray, doppler: FloatArray, radar: Radar) -> int | None:
        """The multiple of the PRF that makes the Doppler agree with the range history, if only one does."""
        if len(self.time) < 4:
            return None
        cycles = np.cumsum(np.diff(time, prepend=time[0]) * (doppler + np.roll(doppler, 1)) / 2)
        unexplained = self.centres[:, 1] + radar.wavelength / 2 * cycles[self._entries]
        offset = self.time - self.time.mean()
        slope = offset @ unexplained / (offset @ offset)
        residual = unexplained - unexplained.mean() - slope * offset
        # Beside the scatter, the centre may have crept along the hull, or stayed within one range cell.
        creep = 0.3 * max(self.extents[:, 1].mean(), radar.range_resolution) / np.ptp(offset)
        deviation = np.sqrt(residual @ residual / (len(offset) - 2) / (offset @ offset) + creep**2)
        folds, doubt = np.array([-slope, deviation]) / (radar.wavelength / 2 * radar.prf)
        miss = abs(folds - round(folds))
        # The runner-up must be less likely by e^8, and the winner must fit.
        return round(folds) if 1 - 2 * miss > 16 * doubt**2 and miss < max(4 * doubt, 0.1) else None


def _noise_ratio(time: FloatArray, centres: FloatArray, variances: FloatArray) -> FloatArray:
    """(2,) scatter of the centres over the model's, from how far each lies off its neighbours' line.

    References
    ----------
    Gasser, Sroka and Jennen-Steinmetz (1986).
    """
    late = ((time[1:-1] - time[:-2]) / (time[2:] - time[:-2]))[:, None]
    off = centres[1:-1] - (1 - late) * centres[:-2] - late * centres[2:]
    ratios = off**2 / (variances[1:-1] + (1 - late) ** 2 * variances[:-2] + late**2 * variances[2:])
    return (np.minimum(ratios, 100).sum(axis=0) + 2) / (len(ratios) + 2) + 0.01
