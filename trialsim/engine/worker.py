"""One process of the local cluster. It lives for as long as its standard input stays open."""

import asyncio
import gc
import json
import os
import queue
import shutil
import sys
import threading
from importlib import import_module
from typing import Any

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
