"""Fits on a real local Dask cluster of worker processes."""

import pickle
import socket
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from dask.utils import key_split
from distributed import Client, LocalCluster, get_task_stream

import stp_core as stp
from stp_core.runtime import pools
from tests.dashboard.driving import free_port


@pytest.fixture(scope="module")
def client():
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **where) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def patient(request, monkeypatch):
    """On a busy machine, a sound cluster can take longer to answer, or to restart a worker, than STP would wait."""
    if "client" in request.fixturenames:
        for name in ("_CONNECTION_TIMEOUT_SECONDS", "_FIRST_WORKER_TIMEOUT_SECONDS", "WORKERLESS_SECONDS"):
            monkeypatch.setattr(pools, name, 90)


@pytest.fixture(scope="module")
def data():
    return stp.simulate(checkins=9000).data


def assert_same(on_cluster, on_threads):
    assert on_cluster.reports == on_threads.reports
    pd.testing.assert_frame_equal(on_cluster.tables()["weights"], on_threads.tables()["weights"], check_exact=True)
    pd.testing.assert_frame_equal(
        *(each.predict_next("u1", 999) for each in (on_cluster, on_threads)), check_exact=True
    )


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


def test_an_unreachable_scheduler_is_a_clear_error(data, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECTION_TIMEOUT_SECONDS", 1)
    with socket.socket() as deaf:  # ours, bound but not listening
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(stp.InputError, match="No Dask scheduler answers"):
            stp.fit(data, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def tasks_run(client, work):
    with get_task_stream(client) as stream:
        work()
    return {key_split(task["key"]) for task in stream.data}


def test_links_are_tested_on_the_cluster_of_the_fit_or_the_one_given(client, data, tmp_path):
    on_cluster, on_threads = stp.fit(data, "paper", scheduler=client), stp.fit(data, "paper")
    on_threads.save(tmp_path / "m.stp")
    assert "link_losses" in tasks_run(client, on_cluster.influence)
    assert "link_losses" in tasks_run(client, lambda: stp.load(tmp_path / "m.stp").export(tmp_path, scheduler=client))
    pd.testing.assert_frame_equal(on_cluster.influence(), on_threads.influence(), check_exact=True)


def test_a_model_outlives_the_client_that_fitted_it(client, data):
    with Client(client.scheduler.address, set_as_default=False) as own:
        model = stp.fit(data, "paper", scheduler=own)
    assert pickle.loads(pickle.dumps(model)).name == "paper"
    assert model.influence()["q_value"].notna().any()


@pytest.mark.parametrize("victim", ["scheduler", "worker"])
def test_a_cluster_that_dies_is_a_clear_error(victim, data, monkeypatch):
    monkeypatch.setattr(pools, "WORKERLESS_SECONDS", 1)
    port, local = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    words = {"scheduler": ["--port", str(port)], "worker": [address, "--no-nanny", "--nthreads", "1"]}
    running = {
        role: subprocess.Popen([sys.executable, "-m", "dask", role, *more, *local], stderr=subprocess.DEVNULL)
        for role, more in words.items()
    }
    try:
        with Client(address, timeout=90, set_as_default=False) as waiting:
            waiting.wait_for_workers(1, timeout=90)
        with pytest.raises(stp.InputError, match="lost its scheduler or all its workers"):
            stp.fit(data, "paper", lambda step: step.iteration == 2 and running[victim].kill(), scheduler=address)
    finally:
        for process in running.values():
            process.kill()
            process.wait()
