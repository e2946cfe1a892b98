"""Design, simulate and run Bayesian adaptive enrichment trials.

The names in `__all__` are the public interface; modules below this one are internal.
"""

from importlib import import_module
from typing import Any

from trialsim.errors import InputError, TrialsimError, TrialsimWarning
from trialsim.version import __version__

# Loaded on first use, so that importing trialsim costs nothing.
_HOMES = {
    "Design": "trialsim.spec",
    "Scenario": "trialsim.spec",
    "load_design": "trialsim.spec",
    "load_scenario": "trialsim.spec",
    "init": "trialsim.spec.shipped",
    "read_data": "trialsim.data.tables",
    "fit": "trialsim.analysis.fitting",
    "load_fit": "trialsim.analysis.saved",
    "interim": "trialsim.analysis.interim",
    "load_interim": "trialsim.analysis.record",
    "screen": "trialsim.analysis.screening",
    "simulate": "trialsim.study.simulate",
    "load_results": "trialsim.study.results",
    "replay": "trialsim.study.replay",
    "calibrate": "trialsim.study.calibration",
    "search": "trialsim.study.search",
    "sweep": "trialsim.study.sweep",
    "compare": "trialsim.report.comparison",
    "write_report": "trialsim.report.writing",
}

__all__ = ["InputError", "TrialsimError", "TrialsimWarning", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'trialsim' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
