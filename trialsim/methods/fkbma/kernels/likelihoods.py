"""The log likelihoods of outcomes that are not normal."""

import math

from trialsim.methods.fkbma.kernels.cutpoints import integrated_likelihood
from trialsim.methods.fkbma.kernels.pointers import by_reference
from trialsim.methods.fkbma.kernels.structs import Array, Patients
from trialsim.methods.jit import entry, inlined, inner, vectorised


@vectorised
def combine(columns: Array, coefficients: Array, offset: float, predictor: Array) -> None:
    for patient in range(predictor.size):
        predictor[patient] = offset
    for column in range(coefficients.size):
        weight = coefficients[column]
        if weight != 0.0:
            values = columns[column]
            for patient in range(predictor.size):
                predictor[patient] += weight * values[patient]


@inlined
def _logistic(patients: Patients) -> float:
    # Multiplying terms before taking a logarithm saves most of the logarithms.
    total, product = 0.0, 1.0
    for patient in range(patients.event.size):
        predictor = patients.predictor[patient]
        total += patients.event[patient] * predictor - max(predictor, 0.0)
        product *= 1.0 + math.exp(-abs(predictor))
        if product > 1e200:
            total -= math.log(product)
            product = 1.0
    return total - math.log(product)


@inlined
def _cox(patients: Patients) -> float:
    """The partial likelihood, with Efron's treatment of ties."""
    largest = -math.inf
    for predictor in patients.predictor:
        largest = max(largest, predictor)
    total, product, at_risk, failing = 0.0, 1.0, 0.0, 0.0
    for patient in range(patients.event.size):
        centred = patients.predictor[patient] - largest
        hazard = math.exp(centred)
        at_risk += hazard
        failing += patients.event[patient] * hazard
        total += patients.event[patient] * centred
        tied = patients.tied_events[patient]
        for earlier in range(tied):
            product *= at_risk - failing * earlier / tied
            if not 1e-20 < product < 1e200:
                total -= math.log(product)
                product = 1.0
        if tied:
            failing = 0.0
    total -= math.log(product)
    return total if math.isfinite(total) else -math.inf


@inner
def likelihood_at(patients: Patients) -> float:
    if patients.levels.starts.size:
        return integrated_likelihood(patients.levels, patients.predictor)
    return _cox(patients) if patients.cox else _logistic(patients)


@entry
def log_likelihood(patients: Patients, coefficients: Array) -> float:
    return log_likelihood_of(by_reference(patients), coefficients)


@inlined
def log_likelihood_of(patients: Patients, coefficients: Array) -> float:
    combine(patients.columns, coefficients, patients.offset, patients.predictor)
    return likelihood_at(patients)
