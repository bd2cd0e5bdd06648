import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sarmti import InputError
from sarmti.tracking import global_nearest_neighbour, nearest_neighbour

COSTS = arrays(
    float, st.tuples(st.integers(1, 4), st.integers(1, 4)), elements=st.floats(-9, 9) | st.just(np.inf)
)


def total(cost, choices, miss_cost):
    return sum(miss_cost if choice < 0 else row[choice] for row, choice in zip(cost, choices, strict=True))


@given(COSTS, st.floats(-3, 9))
def test_global_nearest_neighbour_finds_the_least_of_all_assignments(cost, miss_cost):
    options = [*range(cost.shape[1]), *[-1] * len(cost)]
    least = min(total(cost, choices, miss_cost) for choices in itertools.permutations(options, len(cost)))
    assert total(cost, global_nearest_neighbour(cost, miss_cost), miss_cost) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("association", [global_nearest_neighbour, nearest_neighbour])
@given(cost=COSTS)
def test_no_cluster_is_taken_twice_or_from_outside_the_gate(association, cost):
    choices = association(cost)
    (tracks,) = np.nonzero(choices >= 0)
    assert len(set(choices[tracks])) == len(tracks)
    assert np.isfinite(cost[tracks, choices[tracks]]).all()
    assert len(tracks) > 0 or np.isinf(cost).all()


def test_the_nearer_track_keeps_a_shared_cluster_in_the_thesis_rule():
    cost = [[2.0, 3.0], [1.0, 1.5]]
    assert nearest_neighbour(cost).tolist() == [1, 0]
    assert global_nearest_neighbour(cost).tolist() == [0, 1]


@pytest.mark.parametrize("cost", [[1.0, 2.0], [[np.nan]], [[-np.inf]]])
def test_bad_costs_are_refused(cost):
    with pytest.raises(InputError, match="cost"):
        global_nearest_neighbour(cost)
