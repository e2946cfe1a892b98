"""Figures of a fit. Matplotlib is loaded only when one is asked for."""

from matplotlib.figure import Figure

from trialsim.checks import check_choice, check_probability
from trialsim.errors import InputError
from trialsim.fitting.plots.bands import plot_bands
from trialsim.fitting.plots.draws import plot_estimands, plot_patterns
from trialsim.fitting.plots.inclusion import plot_inclusion
from trialsim.fitting.plots.maps import plot_subspace
from trialsim.fitting.plots.quantity import quantity_of
from trialsim.fitting.plots.selection import MarkerChoice
from trialsim.fitting.state import State

__all__ = ["MarkerChoice", "plot", "plot_inclusion", "plot_subspace"]


def plot(
    state: State,
    sample_type: str,
    plot_type: str | None,
    effect_type: str,
    choice: MarkerChoice,
    level: float,
    scale: str | None,
    time: float | None,
    seed: int | None,
) -> Figure:
    check_choice("sample_type", sample_type, ("estimand", "fitted", "predictive"))
    check_choice("effect_type", effect_type, ("effect", "exposure_effect", "outcome"))
    check_probability("level", level)
    if plot_type is None:
        plot_type = "hist" if sample_type == "estimand" else "cred"
    trace = check_choice("plot_type", plot_type, ("cred", "hist", "trace")) == "trace"
    effect = effect_type != "outcome"
    if sample_type == "estimand":
        if plot_type == "cred":
            raise InputError(
                "plot_type: an estimand has no credible band; choose 'hist' or 'trace', "
                "or set sample_type to 'fitted' or 'predictive'"
            )
        unused = {"facet_by": choice.facet_by, "at": choice.at, "scale": scale, "time": time}
        for field, value in unused.items():
            if value is not None:
                raise InputError(
                    f"{field}: applies to fitted and predictive plots, not an estimand"
                )
        return plot_estimands(state, choice, effect, trace, level)
    quantity = quantity_of(state, sample_type == "predictive", effect, scale, time, seed)
    if plot_type == "cred":
        return plot_bands(state, quantity, choice, level)
    return plot_patterns(state, quantity, choice, trace, level)
