from concurrent.futures import CancelledError, Executor, Future
from types import SimpleNamespace

import pytest

from sarmti.core.workers import ordered_map


class Failing(Executor):
    """Does the first task, and ends the others with an error."""

    def __init__(self, error):
        self.error = error

    def submit(self, function, item):
        future = Future()
        future.set_exception(self.error) if item else future.set_result(function(item))
        return future


@pytest.mark.parametrize("loss", ["scheduler", "task"])
def test_the_rest_is_done_here_when_dask_fails(loss):
    killed = pytest.importorskip("distributed").KilledWorker("task", SimpleNamespace(address="a worker"), 3)
    with pytest.warns(UserWarning, match="done here"):
        done = list(
            ordered_map(str, range(4), Failing(killed if loss == "task" else CancelledError()), ahead=2)
        )
    assert done == ["0", "1", "2", "3"]


def test_an_error_of_the_work_itself_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(ordered_map(str, range(4), Failing(ZeroDivisionError()), ahead=2))
