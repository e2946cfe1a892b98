"""The local cluster's worker processes: started early, restarted when they die, never orphaned.

They are plain subprocesses. Those of `multiprocessing` import the user's script again, which
fails in a script with no `__main__` guard.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

from trialsim import limits
from trialsim.engine.worker import READY
from trialsim.errors import TrialsimError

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
