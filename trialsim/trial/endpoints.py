"""The endpoint of a design's family."""

from trialsim.families.base import Columns, Endpoint
from trialsim.spec import Design, Scenario

__all__ = ["Columns", "endpoint_for"]


def endpoint_for(design: Design, scenario: Scenario) -> Endpoint:
    return design.outcome.family.endpoint(design, scenario)
