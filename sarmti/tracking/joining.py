"""One track for each ship: joining pieces that run side by side, or that continue each other after a fade."""

import numpy as np
from scipy import special

from sarmti.core import BoolArray, FloatArray
from sarmti.tracking.live import Rows
from sarmti.tracking.management import ScoreManagement, max_gap
from sarmti.tracking.models import TrackModel
from sarmti.tracking.pieces import Piece
from sarmti.tracking.sensor import Sensor

_SPEED_ACROSS_SHIP = 1.0  # m/s by which the parts of a rolling ship differ along the line of sight
_MANOEUVRE = 1.0  # m/s^2 that the coarse search allows in a gap
_CALMEST_GAP = 1e-2  # least scale of the process noise in a gap, however steady the ship was
_GAP_PER_DURATION = 5.0  # a piece is extrapolated by at most this many times its own length
_WAIT_WITHIN = 500.0  # m; a live track farther than this from a piece does not hold it back

# A piece in outline: a line in (Doppler, range) about its middle, and how far it strays from that.
_OUTLINE = np.dtype(
    [
        *((name, "f8") for name in ("start", "end", "deadline", "nearest", "farthest", "peak_db")),
        *((name, "f8", 2) for name in ("middle", "slope", "spread")),
    ]
)


class Joiner:
    """Holds finished pieces until nothing can join them any more."""

    def __init__(self, sensor: Sensor, model: TrackModel, management: ScoreManagement) -> None:
        self._sensor, self._model, self._management = sensor, model, management
        self._pieces: list[Piece] = []
        self._outlines = np.zeros(0, _OUTLINE)

    def add(self, piece: Piece) -> None:
        """Hold a piece, joined with all held pieces of the same ship."""
        while partners := self._partners(piece, outline := self._outline(piece)):
            piece = piece.joined([(self._pieces[i], shift) for i, shift in partners.items()])
            self._take(np.isin(np.arange(len(self._pieces)), list(partners)))
        self._pieces = [*self._pieces, piece]
        self._outlines = np.concatenate([self._outlines, outline])

    def release(self, times: FloatArray, live: Rows) -> list[Piece]:
        """Let go of the pieces that no live track, and none that starts from now on, could continue."""
        held = self._outlines[:, None]
        if not (due := self._outlines["deadline"] < times[-1]).any():
            return []
        apart = np.maximum(live["nearest"] - held["farthest"], held["nearest"] - live["farthest"])
        awaited = (times[live["first_step"]] <= held["deadline"]) & (apart < _WAIT_WITHIN)
        return self._take(due & ~awaited.any(axis=1))

    def release_all(self) -> list[Piece]:
        """Let go of every piece."""
        return self._take(np.ones(len(self._pieces), bool))

    def _take(self, which: BoolArray) -> list[Piece]:
        pieces = self._pieces
        self._pieces, self._outlines = [pieces[i] for i in np.flatnonzero(~which)], self._outlines[~which]
        return [pieces[i] for i in np.flatnonzero(which)]

    def _outline(self, piece: Piece) -> Rows:
        offset = piece.time - (piece.time[0] + piece.time[-1]) / 2
        centred = offset - offset.mean()
        slope = centred @ piece.centres / (centred @ centred or 1.0)
        level = piece.centres - offset[:, None] * slope
        low, high = (level - piece.extents / 2).min(axis=0), (level + piece.extents / 2).max(axis=0)
        ranges = piece.centres[:, 1]
        deadline = piece.time[-1] + max_gap(self._management, self._sensor, ranges[-1])
        bounds = (piece.time[0], piece.time[-1], deadline, ranges.min(), ranges.max(), piece.scnr_db.max())
        return np.array([(*bounds, (low + high) / 2, slope, (high - low) / 2)], _OUTLINE)

    def _partners(self, piece: Piece, outline: Rows) -> dict[int, float]:
        """Held pieces of the same ship, each with the multiple of the PRF that aligns its Doppler."""
        if not self._pieces:
            return {}
        near, gaps = self._nearby(outline)
        beside = {i: self._beside(piece, self._pieces[i]) for i in np.flatnonzero(near & (gaps <= 0))}
        if partners := {i: shift for i, shift in beside.items() if shift is not None}:
            return partners
        across = [(*self._across(piece, self._pieces[i]), i) for i in np.flatnonzero(near & (gaps > 0))]
        cost, shift, best = min(across, default=(np.inf, 0.0, 0))
        return {best: shift} if cost < np.inf else {}

    def _nearby(self, own: Rows) -> tuple[BoolArray, FloatArray]:
        """Which held pieces are worth a test, by their outlines, and the time between each and `own`."""
        held, radar = self._outlines, self._sensor.radar
        start, end = np.maximum(held["start"], own["start"]), np.minimum(held["end"], own["end"])
        durations = [outline["end"] - outline["start"] + self._sensor.cpi_duration for outline in (held, own)]
        gaps, gap = start - end, np.maximum(start - end, 0)
        # Compare within the overlap, or where in the gap the two lines are equally unsure.
        share = np.where(held["end"] < own["start"], *durations) / sum(durations)
        when = np.where(gaps > 0, end + share * gaps, (start + end) / 2)
        reach = self._reach(held["middle"][:, 1], held["peak_db"] - own["peak_db"])
        reach += _MANOEUVRE * np.column_stack([2 * gap / radar.wavelength, gap**2 / 2])
        apart = np.zeros_like(reach)
        for outline, duration, sign in zip((held, own), durations, (1, -1), strict=True):
            offset = (when - (outline["start"] + outline["end"]) / 2)[:, None]
            apart += sign * (outline["middle"] + outline["slope"] * offset)
            reach += outline["spread"] * np.maximum(1, 2 * (2 * offset / duration[:, None]) ** 2 - 1)
        apart[:, 0] -= self._folds(apart[:, 0])
        in_time = (start <= np.minimum(held["deadline"], own["deadline"])) & (
            gaps <= _GAP_PER_DURATION * np.maximum(*durations)
        )
        return in_time & (abs(apart) <= reach).all(axis=1), gaps

    def _reach(self, slant_range: FloatArray, contrast_db: FloatArray) -> FloatArray:
        """(..., 2) widest gap in Doppler and range between two parts of one ship.

        A part may be a range sidelobe of one that is `contrast_db` stronger, under the envelope of a sinc.
        """
        sensor, gap = self._sensor, self._management.fragment_gap
        speed = (sensor.platform_speed or 0.0) * gap / np.maximum(slant_range, 1.0) + _SPEED_ACROSS_SHIP
        sidelobes = sensor.radar.range_resolution * 10 ** (np.minimum(abs(contrast_db), 60) / 20) / np.pi
        doppler = sensor.doppler_bin + 2 * speed / sensor.radar.wavelength
        return np.stack([doppler, np.maximum(gap, sidelobes)], axis=-1) * (gap > 0)

    def _beside(self, own: Piece, other: Piece) -> float | None:
        """The Doppler shift for `other`, if it stays close to `own` while both exist."""
        time = np.concatenate([own.time, other.time])
        time = time[(time >= max(own.time[0], other.time[0])) & (time <= min(own.time[-1], other.time[-1]))]
        a, b = (
            np.column_stack([np.interp(time, p.time, v) for v in (*p.centres.T, *p.extents.T, p.scnr_db)])
            for p in (own, other)
        )
        shift = self._folds(np.mean(a[:, 0] - b[:, 0]))
        gaps = abs(a[:, :2] - b[:, :2] - (shift, 0)) - (a[:, 2:4] + b[:, 2:4]) / 2
        close = (gaps <= self._reach(a[:, 1], a[:, 4] - b[:, 4])).all(axis=1)
        return float(shift) if close.mean() >= 0.6 else None

    def _across(self, own: Piece, other: Piece) -> tuple[float, float]:
        """The cost of bridging the gap between two pieces, infinite if they differ; the shift for `other`."""
        early, late = sorted((own, other), key=lambda piece: piece.time[0])
        motion, gap = self._model.motion, late.time[0] - early.time[-1]
        transition, observation = motion.transition(gap), motion.observation
        before, after, to_state = early.fit.states, late.fit.states, np.linalg.pinv(observation)
        apart = transition @ before.mean[-1] - after.mean[0]
        shift = float(self._folds(observation[0] @ apart))
        apart -= to_state[:, 0] * shift
        # Another part of the ship may be the bright one after the fade.
        size = np.maximum(early.extents.mean(axis=0), late.extents.mean(axis=0))
        jump = (self._reach(late.centres[0, 1], np.zeros(())) + size) / 4
        spread = transition @ before.covariance[-1] @ transition.T + after.covariance[0]
        spread += max(early.fit.noise_scale, late.fit.noise_scale, _CALMEST_GAP) * motion.process_noise(gap)
        spread += to_state * jump**2 @ to_state.T
        distance = apart @ np.linalg.solve(spread, apart)
        cost = (
            distance + np.linalg.slogdet(spread)[1] if special.chdtrc(len(apart), distance) > 1e-4 else np.inf
        )
        return cost, shift if other is late else -shift

    def _folds(self, doppler: FloatArray) -> FloatArray:
        """The nearest multiple of the PRF."""
        return self._sensor.radar.prf * np.rint(doppler / self._sensor.radar.prf)
