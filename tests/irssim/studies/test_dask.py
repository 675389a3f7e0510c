import socket
import threading
import time

import psutil
import pytest
from distributed import Client, LocalCluster

import irssim
from tests.irssim.studies.small import small_study, without_times


def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed(tmp_path):
    study, journal, killed_at = small_study(frames=200), tmp_path / "chunks.journal", []

    def kill(pid):
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not (journal.exists() and journal.read_bytes().count(b"\n") > 5):
            time.sleep(0.01)
        psutil.Process(pid).kill()
        killed_at.append(journal.read_bytes().count(b"\n"))

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        with Client(cluster) as client:
            pids = client.run(lambda: psutil.Process().pid)
        killer = threading.Thread(target=kill, args=[min(pids.values())])
        killer.start()
        results = study.run(tmp_path, scheduler=cluster.scheduler_address)
        killer.join()
    assert 5 < killed_at[0] < 40
    assert without_times(results) == without_times(study.run(workers=1))


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(irssim.RunError, match="no Dask scheduler answered"):
            small_study().run(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
