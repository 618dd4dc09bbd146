"""What happens when a process is killed, a cluster dies or the temporary folder fills."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pytest

from bioadc import BioadcError
from bioadc.base import workers
from bioadc.recordings import open_recording

WAITING = """
import os, time
from bioadc.base.workers import run_jobs

def wait(_):
    os.write(1, b"%d\\n" % os.getpid())  # in one piece, as both workers write at once
    time.sleep(60)

list(run_jobs(wait, [0, 1], workers=2))
"""
FILLING = """
import resource, numpy as np
from bioadc.base.spool import Spool
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
Spool(np.dtype(float), [np.zeros(200)])
"""


def test_workers_end_with_a_parent_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", WAITING], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    deadline = time.monotonic() + 20
    with pytest.raises(psutil.NoSuchProcess):
        while time.monotonic() < deadline:
            if worker.status() == psutil.STATUS_ZOMBIE:
                raise psutil.NoSuchProcess(worker.pid)
            time.sleep(0.1)


def test_a_cluster_that_loses_its_last_worker_is_named(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_NO_WORKER_S", 0.2)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **local
    ) as cluster:
        jobs = workers.run_jobs(time.sleep, [0.1] * 200, scheduler=cluster.scheduler_address)
        next(jobs)
        cluster.scale(0)
        with pytest.raises(BioadcError, match="every worker"):
            list(jobs)


def test_unpacked_arrays_have_no_name(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    np.savez_compressed(tmp_path / "a.npz", ecg=np.sin(np.arange(100.0)), fs=100, unit="V")
    recording = open_recording(tmp_path / "a.npz")
    assert os.listdir(tmp_path) == ["a.npz"] and recording.read(5, 1) == np.sin(5.0)


def test_a_full_temporary_folder_is_named():
    said = subprocess.run([sys.executable, "-c", FILLING], capture_output=True, text=True).stderr
    assert "temporary folder" in said.splitlines()[-1] and "TMPDIR" in said
