format_version: 2
name: study-1-posterior-rule
description: The confirmatory design with a posterior threshold in place of its test, still to be calibrated.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2, Z_3, Z_4, Z_5]
looks: [300, 500]
analysis:
  prior: {preset: centred}
subspace: {alpha: 0.3, min_prevalence: 0.1}
efficacy: {probability: [0.996, 0.976]}
enrichment: {rule: subspace}
