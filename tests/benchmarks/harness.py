"""Times our code and a peer in turn, so that both meet the same machine."""

import time
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Comparison:
    work: str
    peer: str
    our_seconds: np.ndarray
    peer_seconds: np.ndarray
    agreement: str

    def __str__(self):
        low, middle, high = np.percentile(self.peer_seconds / self.our_seconds, [0, 50, 100])
        return (
            f"{self.work}\n"
            f"  sarmti {np.median(self.our_seconds):.4g} s, "
            f"{self.peer} {np.median(self.peer_seconds):.4g} s: "
            f"{middle:.3g} times as fast ({low:.3g} to {high:.3g}), {1 / middle:.3g} times its time\n"
            f"  {self.agreement}"
        )


def compare(work, peer, *, ours, theirs, check, repeats=5):
    """Warm both up, let `check(our_result, their_result)` assert and describe agreement, then time them."""
    agreement = check(ours(), theirs())
    seconds = np.array([[timed(ours), timed(theirs)] for _ in range(repeats)])
    return Comparison(work, peer, seconds[:, 0], seconds[:, 1], agreement)


def timed(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start
