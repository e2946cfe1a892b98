"""From `analysis.method` to the code that runs it."""

from importlib import import_module

from trialsim.methods.base import Method
from trialsim.methods.own import OwnMethod
from trialsim.methods.unadjusted import Unadjusted
from trialsim.spec import Design

# Imported on first use, since most of them load Numba.
BUILT_IN = {
    "fkbma": ("trialsim.methods.fkbma.method", "Fkbma"),
    "penalised-splines": ("trialsim.methods.penalised_splines", "PenalisedSplines"),
    "closed-test": ("trialsim.methods.closed_test", "ClosedTest"),
}


def method_for(design: Design) -> Method:
    if design.analysis.is_own:
        return OwnMethod(design)
    if design.fits_nothing and not design.markers.names:
        return Unadjusted(design)
    module, name = BUILT_IN[design.analysis.method]
    return getattr(import_module(module), name)(design)
