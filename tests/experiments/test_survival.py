"""Whatever stops a run, the same command ends with the numbers of an unbroken one."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import experiments
from experiments import InputError
from experiments.running.folder import claim
from tests.experiments.support import fleetlab, small, written

LONGER = small(run={"replications": 8, "length": 8_000}, sweep={"parts.pump.stock": [1, 2]})
SIMPY = "--engine", "simpy"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    experiments.run(LONGER, out=out, workers=1, engine="simpy")
    return (out / "comparison.csv").read_bytes()


def batches(out):
    return {file: file.stat().st_mtime_ns for file in out.glob("replications/*/*.npz")}


def test_two_workers_give_the_numbers_of_one(tmp_path, unbroken):
    experiments.run(LONGER, out=tmp_path, workers=2, engine="simpy")
    assert (tmp_path / "comparison.csv").read_bytes() == unbroken


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_run_resumes_after_an_interruption(tmp_path, capsys, unbroken, stop):
    out = tmp_path / "out"
    arguments = ["run", str(written(tmp_path, LONGER)), "--out", str(out), "--workers", "1", *SIMPY]
    with subprocess.Popen(
        [sys.executable, "-m", "experiments", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        # A test runner in the background would otherwise pass on that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not batches(out) and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert not (out / "report.html").exists()
    kept = batches(out)
    assert fleetlab(capsys, *arguments)[0] == 0
    assert kept.items() <= batches(out).items()
    assert (out / "comparison.csv").read_bytes() == unbroken


DIES_ONCE = """
import os, pathlib
def oldest(orders):
    flag = pathlib.Path(__file__).with_name("doomed")
    try:
        flag.unlink()
    except FileNotFoundError:
        return orders[0]
    os._exit(1)
"""


def test_a_dead_worker_costs_nothing(tmp_path, capsys):
    (tmp_path / "rule.py").write_text(DIES_ONCE)
    (tmp_path / "doomed").touch()
    run = {"replications": 4, "length": 13_000}
    path = written(tmp_path, small(scenario={"rules": {"next_order": "rule.py:oldest"}}, run=run))
    assert fleetlab(capsys, "run", path, "--out", tmp_path / "out", "--workers", 2)[0] == 0
    assert not (tmp_path / "doomed").exists()
    expected = experiments.run(small(run=run), workers=1, engine="simpy").comparison
    assert list(pd.read_csv(tmp_path / "out" / "comparison.csv")["high"]) == pytest.approx(
        list(expected["high"])
    )


@pytest.mark.parametrize("writes_left", [2, 4, 9])
def test_a_full_disk_is_reported_and_the_run_resumes(tmp_path, capsys, monkeypatch, writes_left):
    path, write, room = written(tmp_path, small()), Path.write_bytes, iter(range(writes_left))

    def write_until_full(file, content):
        if next(room, None) is None:
            write(file, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(file, content)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "write_bytes", write_until_full)
        status, printed = fleetlab(capsys, "run", path, "--out", tmp_path / "out", "--workers", 1)
    assert (status, "No space left" in printed) == (3, True)
    resumed = experiments.run(path, out=tmp_path / "out")
    pd.testing.assert_frame_equal(resumed.estimates, experiments.run(path).estimates)


def test_more_replications_reuse_those_done_and_a_damaged_batch_is_redone(tmp_path):
    experiments.run(small(), out=tmp_path, workers=1)
    damaged, *sound = sorted(batches(tmp_path).items())
    damaged[0].write_bytes(damaged[0].read_bytes()[:100])
    more = {"run.replications": 9}
    resumed = experiments.run(small(), settings=more, out=tmp_path, workers=1)
    assert sound
    assert dict(sound).items() <= batches(tmp_path).items()
    pd.testing.assert_frame_equal(
        resumed.estimates, experiments.run(small(), settings=more).estimates
    )


def test_two_runs_cannot_share_a_folder(tmp_path):
    with (
        claim(tmp_path, experiments.load(small()), "run", force=False),
        pytest.raises(InputError, match="in use by another run"),
    ):
        experiments.run(small(), out=tmp_path, force=True)


@pytest.mark.parametrize("other", [{"parts.pump.stock": 2}, {"run.seed": 1}, {"run.length": 50}])
def test_another_experiments_results_are_overwritten_only_by_force(tmp_path, other):
    experiments.run(small(), out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = (tmp_path / "estimates.csv").read_bytes()
    with pytest.raises(InputError, match=r"another experiment.*--force"):
        experiments.run(small(), settings=other, out=tmp_path)
    assert (tmp_path / "estimates.csv").read_bytes() == before
    experiments.run(small(), settings=other, out=tmp_path, force=True)
    assert (tmp_path / "estimates.csv").read_bytes() != before
    assert len(list((tmp_path / "replications").iterdir())) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_folder_of_other_files_is_left_untouched(tmp_path):
    (tmp_path / "estimates.csv").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        experiments.run(small(), out=tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_report_rebuilds_everything_without_the_users_files(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def first(o): return o[0]\ndef one(s): return {'backorders': 1}"
    )
    keys = small(
        scenario={"rules": {"next_order": "mine.py:first"}},
        compare={"approximations": ["mine.py:one"]},
    )
    path, out = written(tmp_path, keys), tmp_path / "out"
    experiments.run(path, out=out)
    made = {
        name: (out / name).read_bytes()
        for name in ("estimates.csv", "comparison.csv", "report.html")
    }
    for file in (path, tmp_path / "mine.py", *(out / name for name in made)):
        file.unlink()
    experiments.report(out)
    assert {name: (out / name).read_bytes() for name in made} == made


def test_a_results_folder_of_format_1_opens_whole(tmp_path):
    stored = Path(__file__).parent / "data" / "format_1"
    results = experiments.report(shutil.copytree(stored, tmp_path / "copy"))
    for name, column in (
        ("estimates", "mean"),
        ("comparison", "simulated"),
        ("comparison", "analytic"),
    ):
        was = pd.read_csv(stored / f"{name}.csv")[column]
        assert list(getattr(results, name)[column]) == pytest.approx(list(was), nan_ok=True)
    assert set(results.studies) == {"risk"}
    assert experiments.load(stored.with_suffix(".toml")).keys == results.experiment.keys
