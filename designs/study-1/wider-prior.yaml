format_version: 2
name: study-1-wider-prior
description: The confirmatory design, with interactions twice as large in its prior.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2, Z_3, Z_4, Z_5]
looks: [300, 500]
analysis:
  prior: {preset: centred, interaction_scale: 2}
subspace: {alpha: 0.3, min_prevalence: 0.1}
efficacy: {test: learned, alpha: 0.025, spending: obrien-fleming}
futility: {binding: false}  # a subspace that is too small advises a stop
enrichment: {rule: subspace}
