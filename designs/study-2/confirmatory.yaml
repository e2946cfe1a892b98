format_version: 2
name: study-2-confirmatory
description: Study II with the centred prior and the learned test, at a one-sided 0.025 with no calibration.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1, X_2]
looks: [300, 500]
analysis:
  prior: {preset: centred}
subspace: {alpha: 0.3, min_prevalence: 0.1}
efficacy: {test: learned, alpha: 0.025, spending: obrien-fleming}
futility: {binding: false}  # a subspace that is too small advises a stop
enrichment: {rule: subspace}
