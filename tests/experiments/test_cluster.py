import os
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import experiments
from tests.experiments.support import small


def test_a_cluster_that_loses_a_worker_gives_the_numbers_of_one_process(tmp_path):
    keys = small(run={"replications": 16, "length": 4_000}, sweep={"parts.pump.stock": [1, 2, 3]})
    killed = []
    with (
        LocalCluster(
            2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_in_mid_run():
            deadline = time.monotonic() + 60
            while not any(tmp_path.glob("replications/*/*.npz")) and time.monotonic() < deadline:
                time.sleep(0.005)
            os.kill(victim, 9)
            killed.append((tmp_path / "estimates.csv").exists())

        killer = threading.Thread(target=kill_in_mid_run)
        killer.start()
        results = experiments.run(
            keys, out=tmp_path, scheduler=cluster.scheduler_address, engine="simpy"
        )
        killer.join()
    assert killed == [False]
    pd.testing.assert_frame_equal(
        results.estimates, experiments.run(keys, workers=1, engine="simpy").estimates
    )


def test_an_address_that_is_no_schedulers_is_bad_input():
    with pytest.raises(experiments.InputError, match="scheduler: cannot reach"):
        experiments.run(small(), scheduler="nonsense://127.0.0.1:1")
