"""The model and its priors."""

from collections.abc import Iterator

from trialsim.present.wording import counted, exact
from trialsim.report.document import Code, Heading, Paragraph, Table
from trialsim.report.parts.common import Blocks
from trialsim.report.subject import Subject
from trialsim.report.variants import is_linear
from trialsim.spec import Design

METHOD_SOURCE = "Maleyeff, Golchi, Moodie and Hudson, Biometrics 2024, doi:10.1093/biomtc/ujae141"

_FAMILIES = {
    "continuous": (
        "a linear regression with normal errors of variance sigma^2",
        "outcome = mu + {} + error",
    ),
    "binary": ("a logistic regression", "log odds of the outcome = mu + {}"),
    "survival": (
        "a proportional hazards regression, fitted by Cox's partial likelihood with Efron's rule "
        "for ties, so that the baseline hazard is left free",
        "log hazard = log baseline hazard + {}",
    ),
}


def model_part(subject: Subject) -> Blocks:
    design = subject.design
    markers = design.markers
    regression, equation = _FAMILIES[design.outcome.type]
    yield Heading("Model and priors")
    yield Paragraph(
        f"The analysis is {regression}. With T = 1 on treatment and T = 0 on control"
        f"{', and markers x' if markers.names else ''}:"
    )
    effect = "gamma(x)" if markers.predictive_names else "phi"
    lines = [equation.format(f"{'sum of f_j(x_j) + ' if markers.names else ''}{effect} * T")]
    if markers.predictive_names:
        lines.append("gamma(x) = phi + sum of g_j(x_j)")
    yield Code("\n".join(lines))
    yield Paragraph(" ".join(_terms(design, effect)))
    yield Table("Priors.", ["Quantity", "Prior"], list(_priors(design)), _scale(design), 2)
    extension = "" if design.outcome.type == "continuous" else ", applied here to another outcome"
    yield Paragraph(
        "The model and the decision rules follow the adaptive enrichment design with free-knot "
        f"Bayesian model averaging of {METHOD_SOURCE}{extension}."
    )


def _has_knots(design: Design) -> bool:
    return bool(design.markers.continuous) and design.analysis.prior.k_max > 0


def _terms(design: Design, effect: str) -> Iterator[str]:
    markers, analysis = design.markers, design.analysis
    benefit = "which is" if design.outcome.sign > 0 else "and its negative is"
    yield f"The treatment effect is {effect}, {benefit} the benefit."
    if not markers.names:
        return
    interactions = len(markers.predictive_names)
    yield (
        f"There {'is' if len(markers.names) == 1 else 'are'} "
        f"{counted(len(markers.names), 'main term')} f_j"
        + (f" and {counted(interactions, 'interaction')} g_j." if interactions else ".")
    )
    if _has_knots(design):
        yield (
            f"A continuous marker's term is a B-spline of degree {analysis.prior.degree}. The "
            f"number and places of its knots are unknown, among at most {analysis.prior.k_max} "
            "candidates at evenly spaced quantiles of the marker."
        )
    elif markers.continuous:
        curve = "linear" if is_linear(design) else f"a polynomial of degree {analysis.prior.degree}"
        yield f"A continuous marker's term is {curve} over the marker's observed range."
    if markers.binary or markers.categorical:
        yield "Any other marker's term has a coefficient for each level but the first."
    if analysis.bma:
        yield "Each term may be in or out, and every estimate is averaged over these models."
        if interactions:
            yield "An interaction is in only when its main term is."
            yield (
                "A marker is selected when the posterior probability that its interaction is in "
                f"exceeds {exact(analysis.pip_cutoff)}."
            )
    else:
        yield "Every term is always in the model: there is no selection of markers."


def _priors(design: Design) -> Iterator[tuple[str, str]]:
    prior = design.analysis.prior
    if design.markers.names and design.analysis.bma:
        yield (
            "Number of terms",
            f"Truncated Poisson with rate lambda_1 = {exact(prior.lambda_1)}, spread evenly over "
            "the sets of terms of each size",
        )
    if _has_knots(design):
        yield (
            "Number of knots in a spline",
            f"Truncated Poisson with rate lambda_2 = {exact(prior.lambda_2)}; sets of knots of one "
            "size are equally likely",
        )
    yield (
        "Every coefficient",
        f"Independent normal with mean 0 and standard deviation sigma_B = {exact(prior.sigma_B)}",
    )
    if design.outcome.type == "continuous":
        yield (
            "Error variance sigma^2",
            f"Inverse-gamma with shape a_0 = {exact(prior.a_0)} and scale b_0 = {exact(prior.b_0)}",
        )


def _scale(design: Design) -> str:
    standardised = design.analysis.prior.standardize
    if design.outcome.type == "survival":
        return "The priors apply on the scale of the log hazard."
    if design.outcome.type == "binary":
        centred = ", with mu measured from the observed overall log odds" if standardised else ""
        return f"The priors apply on the scale of the log odds{centred}."
    if standardised:
        return (
            "The priors apply to the outcome standardised by its mean and standard deviation at "
            "that look. Margins and effects are in the outcome's own units."
        )
    return "The priors apply in the outcome's own units."
