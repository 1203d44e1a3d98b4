"""Fits on a real local Dask cluster of worker processes."""

import socket

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import stp_core as stp


@pytest.fixture(scope="module")
def client():
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **where) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def data():
    return stp.simulate(checkins=9000).data


def assert_same(on_cluster, on_threads):
    assert on_cluster.reports == on_threads.reports
    pd.testing.assert_frame_equal(on_cluster.tables()["weights"], on_threads.tables()["weights"], check_exact=True)


def test_a_cluster_by_address_gives_the_threaded_result(client, data):
    assert_same(
        stp.fit(data, "routine", max_iterations=7, scheduler=client.scheduler.address),
        stp.fit(data, "routine", max_iterations=7),
    )


def test_a_killed_worker_costs_time_but_not_the_result(client, data):
    killed = []

    def kill_a_worker(step):
        if step.iteration == 5 and not killed:
            holder = next(
                workers[0] for key, workers in client.who_has().items() if key.startswith("build_block") and workers
            )
            killed.append(
                next(nanny.pid for nanny in client.cluster.workers.values() if nanny.worker_address == holder)
            )
            psutil.Process(killed[0]).kill()

    assert_same(stp.fit(data, "paper", kill_a_worker, scheduler=client), stp.fit(data, "paper"))
    assert killed


def test_an_unreachable_scheduler_is_a_clear_error(data):
    with socket.socket() as deaf:  # ours, bound but not listening
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(stp.InputError, match="No Dask scheduler answers"):
            stp.fit(data, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
