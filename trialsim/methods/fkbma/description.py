"""FK-BMA's model, priors and chains, in a report's words."""

from collections.abc import Iterator

from trialsim.methods.base import Description, chains_in_words
from trialsim.methods.fkbma.precision import LAST_REFIT
from trialsim.present.wording import counted, exact
from trialsim.spec import Design

METHOD_SOURCE = "Maleyeff, Golchi, Moodie and Hudson, Biometrics 2024, doi:10.1093/biomtc/ujae141"


def describe(design: Design) -> Description:
    markers = design.markers
    family = design.outcome.family
    effect = "gamma(x)" if markers.predictive_names else "phi"
    terms = f"{'sum of f_j(x_j) + ' if markers.names else ''}{effect} * T"
    lines = [family.words.equation.format(terms=terms)]
    if markers.predictive_names:
        lines.append("gamma(x) = phi + sum of g_j(x_j)")
    extension = "" if family.has_noise else ", applied here to another outcome"
    return Description(
        model=f"The analysis is {family.words.regression}. With T = 1 on treatment and T = 0 on "
        "control"
        f"{', and markers x' if markers.names else ''}:",
        equation="\n".join(lines),
        details=" ".join(_terms(design, effect)),
        priors=list(_priors(design)),
        prior_note=_scale(design),
        credit="The model and the decision rules follow the adaptive enrichment design with "
        f"free-knot Bayesian model averaging of {METHOD_SOURCE}{extension}.",
        sampling=" ".join(_sampling(design)),
    )


def _sampling(design: Design) -> Iterator[str]:
    yield "The posterior is sampled by reversible-jump Markov chain Monte Carlo."
    yield chains_in_words(design)
    if longer := design.analysis.mcmc.lengthened():
        yield (
            "A look at which that chain's noise could turn the decision, whatever the stopping "
            f"thresholds, is fitted again with {longer.iter:,} iterations, of which "
            f"{longer.warmup:,} are discarded. If the probability of efficacy is still imprecise, "
            f"it is fitted once more with {longer.iter * LAST_REFIT:,}. The last fit decides."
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
        degree = analysis.prior.degree
        curve = "linear" if degree == 1 else f"a polynomial of degree {degree}"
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
    if design.outcome.family.has_noise:
        yield (
            "Error variance sigma^2",
            f"Inverse-gamma with shape a_0 = {exact(prior.a_0)} and scale b_0 = {exact(prior.b_0)}",
        )


def _scale(design: Design) -> str:
    words, standardised = design.outcome.family.words, design.analysis.prior.standardize
    return (
        f"The priors apply {words.standardised_prior_scale if standardised else words.prior_scale}."
    )
