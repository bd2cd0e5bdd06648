"""The live tracks: the arrays on which the tracking kernel works, and the clusters that each has taken."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sarmti.core import BoolArray, FloatArray, InputError, IntArray
from sarmti.kernels.tracks import CANDIDATES, RUN, TRACK, advance
from sarmti.tracking.association import Association, EllipticalGate, RectangularGate
from sarmti.tracking.models import TrackModel, measurement_variances

#: A structured array of the kernel's clusters, or of its tracks.
Rows: TypeAlias = NDArray[Any]


class LiveTracks:
    """Tentative and confirmed tracks, from CPI to CPI. The densities are those of the kernel."""

    def __init__(
        self,
        model: TrackModel,
        gate: EllipticalGate | RectangularGate,
        association: Association,
        *,
        prf: float,
        false_density: float,
        false_track_density: float,
    ) -> None:
        self._model, self._association = model, association
        self._observation = np.array(model.motion.observation, dtype=float, order="C")
        if self._observation.ndim != 2 or len(self._observation) != 2:
            raise InputError(f"the model must observe Doppler and range, got {self._observation.shape}")
        self._run = run = np.zeros(1, RUN)
        run["prf"], run["extent_weight"] = prf, model.extent_weight
        run["doppler_variance"], run["range_variance"] = model.variances
        run["false_density"], run["false_track_density"] = false_density, false_track_density
        if isinstance(gate, RectangularGate):
            run["doppler_gate"], run["range_gate"], self._miss_cost = gate.doppler, gate.range, math.inf
        else:
            run["gate"], self._miss_cost = -2 * math.log1p(-gate.probability), 0.0
        states = self._observation.shape[1]
        self.tracks = np.zeros(0, TRACK)
        self._means, self._covariances = np.zeros((0, states)), np.zeros((0, states, states))
        self._ended: list[Rows] = []
        self._unsorted: list[Rows] = []
        self._clusters: dict[int, list[Rows]] = {}

    def advance(self, clusters: Rows, edges: IntArray, intervals: FloatArray, skipped: BoolArray) -> None:
        """Track through CPIs, of which the k-th holds ``clusters[edges[k] : edges[k + 1]]``."""
        block = (edges, skipped, *self._matrices(clusters, intervals))
        count, room = len(self.tracks), len(self.tracks) + len(clusters)
        live = (
            *(_with_room(array, room) for array in (self.tracks, self._means, self._covariances)),
            np.empty((room, CANDIDATES), np.int64),
            np.empty((room, CANDIDATES)),
        )
        run, ended = self._run, np.empty(room, TRACK)
        run["live"], run["ended"] = count, 0
        cpi = advance(0, False, run, block, clusters, live, ended)
        while cpi < len(skipped):
            self._associate(*(live[i][: run["live"][0]] for i in (0, 3, 4)))
            cpi = advance(cpi, True, run, block, clusters, live, ended)
        self.tracks, self._means, self._covariances = (array[: run["live"][0]].copy() for array in live[:3])
        self._ended.append(ended[: run["ended"][0]].copy())
        self._unsorted.append(clusters)

    def review(self, since: int, max_predicted: float) -> None:
        """Confirm or end the tracks that are as old as step `since`, by their share of predictions."""
        tracks = self.tracks
        due = (tracks["first_step"] <= since) & (tracks["looks"] > 0)
        failed = due & (tracks["looks"] - tracks["hits"] > max_predicted * tracks["looks"])
        tracks["confirmed"] |= due & ~failed & (tracks["hits"] > 0)
        tracks["looks"] = tracks["hits"] = 0
        self.end(failed)

    def end(self, which: BoolArray) -> None:
        """End some of the live tracks."""
        self._ended.append(self.tracks[which & (self.tracks["confirmed"] > 0)])
        self.tracks = self.tracks[~which]
        self._means, self._covariances = self._means[~which], self._covariances[~which]

    def take_ended(self) -> list[Rows]:
        """The clusters of each confirmed track that has ended since the last call."""
        self._file_clusters()
        ended, self._ended = self._ended, []
        return [_trusted(track, self._clusters.pop(track["serial"])) for part in ended for track in part]

    def peek(self) -> list[Rows]:
        """The clusters of each confirmed track, live or ended but not yet taken."""
        self._file_clusters()
        parts = [*self._ended, self.tracks[self.tracks["confirmed"] > 0]]
        return [_trusted(track, self._clusters[track["serial"]]) for part in parts for track in part]

    def _file_clusters(self) -> None:
        """Move the clusters of confirmed tracks to their lists, and forget those of failed tracks."""
        if not self._unsorted:
            return
        confirmed = self.tracks["confirmed"] > 0
        serials = np.concatenate([self.tracks["serial"][confirmed], *(e["serial"] for e in self._ended)])
        clusters = join_rows(self._unsorted)
        self._unsorted = [clusters[np.isin(clusters["owner"], self.tracks["serial"][~confirmed])]]
        rows = np.flatnonzero(np.isin(clusters["owner"], serials))
        clusters = clusters[rows[np.argsort(clusters["owner"][rows], kind="stable")]]
        owners, starts = np.unique(clusters["owner"], return_index=True)
        for owner, start, stop in zip(owners.tolist(), starts, [*starts[1:], len(clusters)], strict=False):
            self._clusters.setdefault(owner, []).append(clusters[start:stop])

    def _matrices(self, clusters: Rows, intervals: FloatArray) -> list[FloatArray]:
        """What the kernel needs of the model. It does not check bounds, so shapes are checked here."""
        motion, n = self._model.motion, self._observation.shape[1]
        variances = measurement_variances(self._model, pairs(clusters, "doppler_extent", "range_extent"))
        means, covariances = self._model.start(pairs(clusters, "doppler", "range"), variances)
        matrices = {
            "transition": (motion.transition(intervals), (len(intervals), n, n)),
            "process noise": (motion.process_noise(intervals), (len(intervals), n, n)),
            "observation": (self._observation, (2, n)),
            "first mean": (means, (len(clusters), n)),
            "first covariance": (covariances, (len(clusters), n, n)),
        }
        for name, (matrix, shape) in matrices.items():
            if np.shape(matrix) != shape or not np.isfinite(np.sum(matrix)):
                raise InputError(
                    f"the model's {name} must be finite with shape {shape}, got {np.shape(matrix)}"
                )
        return [np.require(matrix, float, ["C", "W"]) for matrix, _ in matrices.values()]

    def _associate(self, tracks: Rows, rows: IntArray, costs: FloatArray) -> None:
        bidders = np.flatnonzero(tracks["candidates"])
        bidder, slot = np.nonzero(np.arange(CANDIDATES) < tracks["candidates"][bidders, None])
        wanted = rows[bidders[bidder], slot]
        offered = np.unique(wanted)
        cost = np.full((len(bidders), len(offered)), np.inf)
        cost[bidder, offered.searchsorted(wanted)] = costs[bidders[bidder], slot]
        choices = np.asarray(self._association(cost, self._miss_cost))
        _check_choices(choices, cost)
        tracks["choice"][bidders] = np.where(choices < 0, -1, offered[choices])


def pairs(clusters: Rows, first: str, second: str) -> FloatArray:
    """(cluster, 2) array of two fields."""
    return np.column_stack([clusters[first], clusters[second]])


def join_rows(parts: list[Rows]) -> Rows:
    """Concatenate structured arrays of one type, as bytes: numpy would copy them field by field."""
    raw = np.dtype((np.void, parts[0].itemsize))
    return np.concatenate([part.view(raw) for part in parts]).view(parts[0].dtype)


def _trusted(track: Any, parts: list[Rows]) -> Rows:
    clusters = join_rows(parts)
    return clusters[: clusters["step"].searchsorted(track["last_step"], side="right")]


def _with_room(array: NDArray[Any], room: int) -> NDArray[Any]:
    larger = np.empty((room, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _check_choices(choices: NDArray[Any], cost: FloatArray) -> None:
    if choices.shape == cost.shape[:1] and choices.dtype.kind == "i":
        (tracks,) = np.nonzero(choices >= 0)
        taken = choices[tracks]
        in_range = choices.min() >= -1 and choices.max() < cost.shape[1]
        if in_range and len(set(taken.tolist())) == len(taken) and (cost[tracks, taken] < np.inf).all():
            return
    raise InputError(
        "association must return for each track -1 or the index of a cluster in its gate, "
        f"and no cluster twice, got {choices!r} for costs of shape {cost.shape}"
    )
