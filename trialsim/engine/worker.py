"""The local cluster's worker processes: what each runs, and the parent's hold on them.

They start early, are restarted when they die, and live only while their standard input is open.
They are plain subprocesses. Those of `multiprocessing` import the user's script again, which
fails in a script with no `__main__` guard.
"""

import asyncio
import gc
import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

from trialsim import limits
from trialsim.errors import TrialsimError

LOOPBACK = "127.0.0.1"
READY = b"ready\n"

# Dask's HTTP pages and profiler serve a dashboard that the local cluster does not have.
DASK_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.contact-address": None,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "500ms",
}


_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# The worker searches the parent's path, so that both run the same trialsim.
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from trialsim.engine.worker import main; main()"
_WATCH_SECONDS = 0.2
_FAILED_STARTS = 3


def main() -> None:
    orders: queue.SimpleQueue[dict[str, str]] = queue.SimpleQueue()
    threading.Thread(target=_follow_parent, args=(orders,), daemon=True).start()
    # The slow imports happen while the parent is still starting the scheduler.
    gc.disable()
    for module in (
        "distributed",
        "trialsim.engine.tasks",
        "trialsim.trial",
        "trialsim.methods.fkbma",
    ):
        import_module(module)
    gc.freeze()
    gc.enable()
    asyncio.run(_work(**orders.get()))


def _follow_parent(orders: "queue.SimpleQueue[dict[str, str]]") -> None:
    order = None
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as parent:
        for line in parent:
            order = json.loads(line)
            orders.put(order)
    if order:
        shutil.rmtree(order["scratch"], ignore_errors=True)
    os._exit(0)


async def _work(scheduler: str, scratch: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set(DASK_SETTINGS)
    worker = await Worker(
        scheduler,
        host=LOOPBACK,
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        local_directory=scratch,
    )
    os.write(sys.stdout.fileno(), READY)
    await worker.finished()
    os._exit(0)


def available_cores() -> int:
    """The cores that this process may use, which under a batch system is not all of them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, limits.WORKERS)


class _Process:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, "1"),
            # Out of the terminal's reach: Ctrl-C is for the parent, which then stops its workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def send(self, order: bytes) -> None:
        assert self.popen.stdin is not None
        with suppress(OSError):  # It has died, and is about to be replaced.
            self.popen.stdin.write(order)

    def stop(self) -> bytes:
        """End the process, and return what it printed."""
        assert self.popen.stdin is not None
        self.popen.kill()
        self.popen.wait()
        self.popen.stdin.close()
        with self._log:
            self._log.seek(0)
            return self._log.read()


class WorkerProcesses:
    def __init__(self, count: int) -> None:
        self._processes: list[_Process] = []
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None
        self._failure: str | None = None
        try:
            for _ in range(count):
                self._processes.append(_Process())
        except BaseException:
            self.close()
            raise

    @property
    def pids(self) -> list[int]:
        return [process.popen.pid for process in self._processes]

    def join(self, scheduler: str, scratch: str) -> None:
        """Tell the workers where the scheduler is, and from now on replace any that die."""
        order = json.dumps({"scheduler": scheduler, "scratch": scratch}).encode() + b"\n"
        for process in self._processes:
            process.send(order)
        self._watcher = threading.Thread(target=self._watch, args=(order,), daemon=True)
        self._watcher.start()

    def check(self) -> None:
        if self._failure is not None:
            raise TrialsimError(f"the local workers cannot start: {self._failure}")

    def close(self) -> None:
        self._closing.set()
        if self._watcher is not None:
            self._watcher.join()
        while self._processes:
            self._processes.pop().stop()

    def _watch(self, order: bytes) -> None:
        failed_starts = [0] * len(self._processes)
        while not self._closing.wait(_WATCH_SECONDS):
            for slot, process in enumerate(self._processes):
                if process.popen.poll() is None:
                    continue
                try:
                    self._processes[slot] = _Process()
                except OSError as error:
                    self._failure = str(error)
                    return
                self._processes[slot].send(order)
                output = process.stop()
                failed_starts[slot] = 0 if READY in output else failed_starts[slot] + 1
                if failed_starts[slot] == _FAILED_STARTS:
                    lines = output.decode(errors="replace").strip().splitlines()
                    self._failure = lines[-1] if lines else f"exit code {process.popen.returncode}"
                    return
