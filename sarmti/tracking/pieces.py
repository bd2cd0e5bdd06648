"""The clusters of one target, turned into a track: fused CPI by CPI, filtered, smoothed and unfolded."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from sarmti.core import FloatArray, IntArray, Track
from sarmti.filters import Estimate, extended_kalman_filter, kalman_filter, rts_smooth
from sarmti.filters.internal import unchecked
from sarmti.tracking.ambiguity import Ambiguity, from_range_history
from sarmti.tracking.bridging import End, fit_end
from sarmti.tracking.live import Rows, join_rows, pairs
from sarmti.tracking.models import NonlinearMotion, TrackModel, measurement_variances, observe
from sarmti.tracking.sensor import Sensor

# A model's process noise is set so as not to lose the liveliest target. Most are calmer.
_NOISE_SCALES = np.array([1.0, 3e-2, 3e-4])
# The bright part of a ship moves along its hull. These are its steps in a second, in units of the deviation
# of a cluster's Doppler and range: while it is seen, and while it is not, as in a null of the antenna.
_GLIDE_SEEN, _GLIDE_UNSEEN = (0.5, 0.15), (3.0, 1.0)
_FADE = 8  # CPIs from one detection to the next, beyond which the ship has faded


class Piece:
    """Clusters of one target. Arrays have a row for each CPI with a detection; pairs are (Doppler, range).

    `times` holds the time of every CPI of the stream, by step.
    """

    def __init__(
        self, clusters: Rows, times: FloatArray, sensor: Sensor, model: TrackModel, smooth: bool
    ) -> None:
        self.clusters = clusters = clusters[np.lexsort((-clusters["scnr_db"], clusters["step"]))]
        self._times, self._sensor, self._model, self._smooth = times, sensor, model, smooth
        starts = np.flatnonzero(np.diff(clusters["step"], prepend=-1))
        self.steps: IntArray = clusters["step"][starts]
        self.time: FloatArray = times[self.steps]
        self.strongest: IntArray = clusters["number"][starts]
        self.scnr_db: FloatArray = clusters["scnr_db"][starts]
        self.centres = pairs(clusters, "doppler", "range")
        self.extents = pairs(clusters, "doppler_extent", "range_extent")
        self.is_ship = False  # until the joiner finds that it outlasts a sea spike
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
        return Piece(join_rows(parts), times, self._sensor, self._model, self._smooth)

    @cached_property
    def size(self) -> FloatArray:
        """(2,) extent of the target: of its larger clusters, or of the leaps between its bright parts."""
        size = _upper_decile(self.extents)
        if (unbroken := self.steps[2:] - self.steps[:-2] <= _FADE).sum() > 8:
            size = np.maximum(size, 1.5 * _upper_decile(abs(_off_line(self.time, self.centres)[0][unbroken])))
        return size

    @cached_property
    def ambiguity(self) -> Ambiguity:
        """What the range history says of the multiple of the PRF."""
        return from_range_history(self.time, self.centres, self.scnr_db, self.size[1], self._sensor)

    @cached_property
    def head(self) -> End:
        """The first seconds."""
        return self._end(slice(None))

    @cached_property
    def tail(self) -> End:
        """The last seconds."""
        return self._end(slice(None, None, -1))

    def _end(self, order: slice) -> End:
        noise, wavelength = self._model.variances[0], self._sensor.radar.wavelength
        return fit_end(self.time[order], self.centres[order], self._hull[0], noise, wavelength)

    def _states(self, folds: int | None) -> Estimate:
        """The states at every CPI from the first detection to the last."""
        model, time = self._model, self._times[self.steps[0] : self.steps[-1] + 1]
        motion, intervals = model.motion, np.diff(time, prepend=time[0])
        process_noise = motion.process_noise(intervals)[None]
        variances = measurement_variances(model, self.extents)
        if self._smooth:
            # A small cluster may be any part of a large ship.
            variances = measurement_variances(model, np.maximum(self.extents, self.size))
            variances *= _noise_ratio(self.time, self.centres, variances)
        (mean,), (covariance,) = model.start(self.centres[:1], variances[:1])
        if self._smooth:
            glide = self._glide(intervals, observe(motion, mean[None])[1][0])
            process_noise = _NOISE_SCALES[:, None, None, None] * process_noise + glide
            if folds is not None and hasattr(model, "unfold"):
                mean, covariance = model.unfold(mean, covariance, folds)
        measurements, noise = np.full((len(time), 2), np.nan), np.tile(np.eye(2), (len(time), 1, 1))
        measurements[self._entries[1:]] = self.centres[1:]
        noise[self._entries] *= variances[:, None]
        run_filter: Any
        if isinstance(motion, NonlinearMotion):
            mean, run_filter = (
                np.tile(mean, (len(process_noise), 1)),
                partial(
                    extended_kalman_filter,
                    transition=lambda states, step: motion.advance(states, intervals.item(step)),
                    observation=lambda states, step: motion.observe(states),
                ),
            )
        else:
            transition = motion.transition(intervals)[None]
            run_filter = partial(kalman_filter, transition=transition, observation=motion.observation)
        first = unchecked(Estimate, mean=mean, covariance=covariance)
        filtered = run_filter(measurements, first, process_noise=process_noise, measurement_noise=noise)
        best = int(filtered.log_likelihood.sum(axis=1).argmax())
        run = {name: value[best % len(value)] for name, value in vars(filtered).items()}
        chosen = unchecked(type(filtered), **run)
        return rts_smooth(chosen) if self._smooth else chosen

    @cached_property
    def _hull(self) -> FloatArray:
        """The size, less the three cells or so that a point fills."""
        return np.maximum(self.size - 8 * np.sqrt(self._model.variances), 0)

    def _glide(self, intervals: FloatArray, observation: FloatArray) -> FloatArray:
        """(entry, state, state) process noise that moves the measured centre, and not the ship."""
        moves = np.linalg.pinv(observation).T  # the least change of state that moves each by one unit
        pace = np.tile(_GLIDE_SEEN, (len(intervals), 1))
        faded = np.repeat(steps := np.diff(self.steps), steps) > _FADE
        pace[1:][faded] = _GLIDE_UNSEEN
        variances = (pace * self._model.extent_weight * self._hull) ** 2 * intervals[:, None]
        return np.tensordot(variances, moves[:, :, None] * moves[:, None, :], 1)

    def track(self, number: int, ambiguity: Ambiguity) -> Track:
        """The piece as a track. Its Doppler gets the likeliest multiple of the PRF, or else the smallest."""
        folds = ambiguity.resolved
        time, radar = self._times[self.steps[0] : self.steps[-1] + 1].copy(), self._sensor.radar
        doppler, slant_range = observe(self._model.motion, self._states(folds).mean)[0].T
        likeliest = (
            ambiguity.folds
            if ambiguity.doubt < 0.35 or radar.squint is not None
            else -doppler.mean() / radar.prf
        )

        def every_cpi(values: FloatArray | IntArray, blank: float) -> FloatArray:
            column = np.full(len(time), blank)
            column[self._entries] = values
            return column

        cluster = every_cpi(self.strongest, -1)
        return Track(
            id=number,
            time=time,
            range=slant_range,
            doppler=doppler + radar.prf * round(likeliest),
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


def _noise_ratio(time: FloatArray, centres: FloatArray, variances: FloatArray) -> FloatArray:
    """(2,) scatter of the centres over the model's, from how far each lies off its neighbours' line.

    References
    ----------
    Gasser, Sroka and Jennen-Steinmetz (1986).
    """
    off, late = _off_line(time, centres)
    ratios = off**2 / (variances[1:-1] + (1 - late) ** 2 * variances[:-2] + late**2 * variances[2:])
    return (np.minimum(ratios, 100).sum(axis=0) + 2) / (len(ratios) + 2) + 0.01


def _off_line(time: FloatArray, centres: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far each inner centre lies off its neighbours' line, and the later neighbour's weight in that."""
    late = ((time[1:-1] - time[:-2]) / (time[2:] - time[:-2]))[:, None]
    return centres[1:-1] - (1 - late) * centres[:-2] - late * centres[2:], late


def _upper_decile(values: FloatArray) -> FloatArray:
    return np.sort(values, axis=0)[int(0.9 * (len(values) - 1))]
