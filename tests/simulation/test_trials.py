import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from operator import methodcaller

import numpy as np
import pytest

from sarmti.core import InputError
from sarmti.simulation import monte_carlo

draw = methodcaller("random")


def die_in_a_worker(parent, rng):
    if os.getpid() != parent:
        os._exit(1)
    return rng.random()


def test_runs_are_independent_and_more_runs_extend_fewer():
    many = monte_carlo(draw, 2500, rng=3)
    assert len(set(many)) == 2500
    assert abs(np.corrcoef(many[1:], many[:-1])[0, 1]) < 0.06
    assert many[:20] == monte_carlo(draw, 20, rng=3) != monte_carlo(draw, 20, rng=4)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_any_pool_gives_the_same_results(pool):
    with pool(2) as executor:
        assert monte_carlo(draw, 30, rng=3, executor=executor) == monte_carlo(draw, 30, rng=3)


def test_a_dask_cluster_gives_the_same_results(cluster):
    assert monte_carlo(draw, 30, rng=3, executor=cluster.get_executor()) == monte_carlo(draw, 30, rng=3)


def test_a_dead_worker_costs_no_results():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as executor,
        pytest.warns(UserWarning, match="executor broke"),
    ):
        results = monte_carlo(partial(die_in_a_worker, os.getpid()), 10, rng=3, executor=executor)
    assert results == monte_carlo(draw, 10, rng=3)


def test_errors_name_their_cause():
    with ThreadPoolExecutor(1) as executor, pytest.raises(ZeroDivisionError, match="in Monte Carlo run 0"):
        monte_carlo(lambda rng: 1 / 0, 1, executor=executor)
    for message, arguments in {
        "trial": {"trial": 1},
        "runs": {"runs": 2.5},
        "executor": {"executor": 4},
    }.items():
        with pytest.raises(InputError, match=message):
            monte_carlo(**{"trial": draw, "runs": 2, **arguments})
