"""What the benchmarks share. Import it before NumPy, so that everything runs on one core."""

import os
import time
from collections.abc import Callable
from pathlib import Path

for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import trialsim  # noqa: E402

ROOT = Path(__file__).resolve().parent.parent


def shipped_design(name: str):
    return trialsim.load_design(ROOT / "designs" / f"{name}.yaml")


def shipped_scenario(name: str):
    return trialsim.load_scenario(next((ROOT / "scenarios").glob(f"*/{name}.yaml")))


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
