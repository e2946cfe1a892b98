"""Design, simulate and run Bayesian adaptive enrichment trials.

The names in `__all__` are the public interface; modules below this one are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trialsim.errors import InputError, TrialsimError, TrialsimWarning
from trialsim.version import __version__

# For type checkers and editors, which cannot follow `__getattr__`.
if TYPE_CHECKING:
    from trialsim.analysis.fitting import fit
    from trialsim.analysis.interim.look import interim
    from trialsim.analysis.interim.result import load_interim
    from trialsim.analysis.interim.screening import screen
    from trialsim.analysis.saved import load_fit
    from trialsim.data.tables import read_data
    from trialsim.report.comparison import compare
    from trialsim.report.writing import write_report
    from trialsim.spec import Design, Scenario, load_design, load_scenario
    from trialsim.spec.shipped import init
    from trialsim.study.calibration import calibrate, load_calibration
    from trialsim.study.replay import replay
    from trialsim.study.results import load_results
    from trialsim.study.search import load_search, search
    from trialsim.study.simulate import simulate
    from trialsim.study.sweep import load_sweep, sweep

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
    "interim": "trialsim.analysis.interim.look",
    "load_interim": "trialsim.analysis.interim.result",
    "screen": "trialsim.analysis.interim.screening",
    "simulate": "trialsim.study.simulate",
    "load_results": "trialsim.study.results",
    "replay": "trialsim.study.replay",
    "calibrate": "trialsim.study.calibration",
    "load_calibration": "trialsim.study.calibration",
    "search": "trialsim.study.search",
    "load_search": "trialsim.study.search",
    "sweep": "trialsim.study.sweep",
    "load_sweep": "trialsim.study.sweep",
    "compare": "trialsim.report.comparison",
    "write_report": "trialsim.report.writing",
}

__all__ = [
    "Design",
    "InputError",
    "Scenario",
    "TrialsimError",
    "TrialsimWarning",
    "__version__",
    "calibrate",
    "compare",
    "fit",
    "init",
    "interim",
    "load_calibration",
    "load_design",
    "load_fit",
    "load_interim",
    "load_results",
    "load_scenario",
    "load_search",
    "load_sweep",
    "read_data",
    "replay",
    "screen",
    "search",
    "simulate",
    "sweep",
    "write_report",
]


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'trialsim' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
