"""Clusters and processes for tests. Everything listens on loopback, and is stopped afterwards."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import trialsim

LOOPBACK = "127.0.0.1"
PACKAGE = Path(trialsim.__file__).parent


@contextmanager
def in_process_client():
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
    ) as cluster:
        client = Client(cluster, set_as_default=False)
        try:
            yield client
        finally:
            client.close()


def wait_until(condition, seconds=180):
    """Wait for something that must happen; the limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


class Processes:
    """Starts Python processes, and kills those that are still running at the end."""

    def __init__(self, root):
        self.root = root
        self._started = []

    def python(self, *arguments, cwd=None, path=PACKAGE.parent, env=None, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=cwd or self.root,
            env=os.environ | {"PYTHONPATH": str(path)} | (env or {}),
            text=True,
            **options,
        )
        self._started.append(process)
        return process

    def scheduler(self, **options):
        """A real `dask scheduler`, and its address."""
        process, folder = self._dask(
            "scheduler", "--port", 0, "--scheduler-file", "at.json", **options
        )

        def address():
            assert process.poll() is None
            try:
                return json.loads((folder / "at.json").read_text())["address"]
            except (OSError, ValueError):
                return None

        return process, wait_until(address)

    def worker(self, address, **options):
        """A real `dask worker`, in a folder of its own."""
        arguments = ("--nthreads", 1, "--no-nanny", "--local-directory", ".")
        return self._dask("worker", address, *arguments, **options)[0]

    def close(self):
        for process in self._started:
            process.kill()
            process.communicate()

    def _dask(self, *arguments, **options):
        folder = self.root / f"{arguments[0]}-{len(self._started)}"
        folder.mkdir()
        local = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        with (folder / "log").open("w") as log:
            options |= {"cwd": folder, "stdout": log, "stderr": log}
            return self.python("-m", "dask", *arguments, *local, **options), folder
