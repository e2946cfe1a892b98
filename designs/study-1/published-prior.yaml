format_version: 1
name: study-1-published-prior
description: Study I of Maleyeff et al. (2024), with its published prior.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2, Z_3, Z_4, Z_5]
looks: [300, 500]
analysis:
  prior: {preset: anchored, lambda_1: 0.2, sigma_B: 10, standardize: false}
subspace: {alpha: 0.3, margin: 0, min_prevalence: 0.1}
efficacy: {probability: 0.975, margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
