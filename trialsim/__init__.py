"""Design, simulate and run Bayesian adaptive enrichment trials.

The names in `__all__` are the public interface; modules below this one are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trialsim.errors import InputError, TrialsimError, TrialsimWarning
from trialsim.version import __version__

# For type checkers and editors, which cannot follow `__getattr__`.
if TYPE_CHECKING:
    from trialsim.data.tables import read_data
    from trialsim.fitting.fit import fit
    from trialsim.fitting.result import load_fit
    from trialsim.interims.look import interim
    from trialsim.interims.result import load_interim
    from trialsim.interims.screening import screen
    from trialsim.report.comparison import compare
    from trialsim.report.writing import write_report
    from trialsim.spec import Design, Scenario, load_design, load_scenario, with_values
    from trialsim.spec.shipped import init
    from trialsim.study.replay import replay
    from trialsim.study.results import load_results
    from trialsim.study.simulate import simulate
    from trialsim.tuning.calibrate import calibrate, load_calibration
    from trialsim.tuning.search import load_search, search
    from trialsim.tuning.sweep import load_sweep, sweep

# Loaded on first use, so that importing trialsim costs nothing.
_HOMES = {
    "Design": "trialsim.spec",
    "Scenario": "trialsim.spec",
    "load_design": "trialsim.spec",
    "load_scenario": "trialsim.spec",
    "with_values": "trialsim.spec",
    "init": "trialsim.spec.shipped",
    "read_data": "trialsim.data.tables",
    "fit": "trialsim.fitting.fit",
    "load_fit": "trialsim.fitting.result",
    "interim": "trialsim.interims.look",
    "load_interim": "trialsim.interims.result",
    "screen": "trialsim.interims.screening",
    "simulate": "trialsim.study.simulate",
    "load_results": "trialsim.study.results",
    "replay": "trialsim.study.replay",
    "calibrate": "trialsim.tuning.calibrate",
    "load_calibration": "trialsim.tuning.calibrate",
    "search": "trialsim.tuning.search",
    "load_search": "trialsim.tuning.search",
    "sweep": "trialsim.tuning.sweep",
    "load_sweep": "trialsim.tuning.sweep",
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
    "with_values",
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
