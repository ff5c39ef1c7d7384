import os
import socket

import pytest

from fhsc import workers
from fhsc.errors import InputError
from fhsc.workers import Failure, run_tasks
from tests.workers_support import dask_cluster


def troubled_task():
    def task(item):  # local, so that it travels to the workers whole
        if item == "crash":
            os._exit(1)
        if item == "bad":
            raise InputError("Mend it.")
        return 12 // item

    return task


def assert_only_the_troubled_are_lost(**where):
    outcomes = list(run_tasks(troubled_task(), [1, "crash", 2, "bad", 0, 3, 4, 6, 12], **where))
    assert sorted(position for position, _ in outcomes) == list(range(9))
    found = dict(outcomes)
    assert [found[position] for position in (0, 2, 5, 6, 7, 8)] == [12, 6, 4, 3, 2, 1]
    assert "died" in found[1].message and not found[1].bad_input
    assert found[3] == Failure("Mend it.", InputError("Mend it.").faults)
    assert found[4].message.startswith("ZeroDivisionError") and not found[4].bad_input


@pytest.mark.parametrize("count", [1, 2])
def test_a_crash_or_an_error_loses_only_its_own_task(count):
    assert_only_the_troubled_are_lost(workers=count, isolate=True)


def test_the_same_on_dask():
    with dask_cluster(processes=True) as address:
        assert_only_the_troubled_are_lost(dask=address)


def test_a_scheduler_that_lacks_fhsc_is_named_as_such(monkeypatch):
    def absent():
        raise ModuleNotFoundError("No module named 'fhsc'")

    monkeypatch.setattr(workers, "_installed_version", absent)
    with dask_cluster() as address, pytest.raises(InputError, match=r"scheduler at .* needs fhsc .* has: none"):
        list(run_tasks(abs, [1], dask=address))


def test_a_worker_has_one_blas_thread(monkeypatch):
    def threads(_):
        import numpy  # noqa: F401
        from threadpoolctl import threadpool_info

        return {library["num_threads"] for library in threadpool_info()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert all(found <= {1} for _, found in run_tasks(threads, [0, 1], workers=2))


def test_an_address_where_nothing_listens_is_bad_input(monkeypatch):
    pytest.importorskip("distributed", reason="Dask is an optional extra")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(run_tasks(abs, [1], dask=f"tcp://127.0.0.1:{reserved.getsockname()[1]}"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers is 0. Use a whole number, 1 or more"),
        ({"workers": 1.5}, "workers is 1.5. Use a whole number"),
        ({"dask": " "}, "dask is ' '. Give the scheduler's address"),
        ({"workers": 2, "dask": "x"}, "workers and dask are both given"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        workers.check_workers(**{"workers": None, "dask": None} | options)
