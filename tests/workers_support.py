"""A Dask cluster for tests."""

from contextlib import contextmanager

import pytest


@contextmanager
def dask_cluster(*, processes=False):
    """The address of two workers with no dashboard, which listen on loopback only."""
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=processes,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
    ) as cluster:
        yield cluster.scheduler_address
