format_version: 1
name: study-1-recommended
description: Study I with a later, stricter interim, calibrated to a one-sided type I error of 0.05.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2, Z_3, Z_4, Z_5]
looks: [350, 500]
analysis:
  prior: {preset: anchored, lambda_1: 1.5}
subspace: {alpha: 0.35, margin: 0, min_prevalence: 0.1}
efficacy: {probability: [0.99725, 0.9623], margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
