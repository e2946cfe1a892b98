format_version: 1
name: study-2-published-prior
description: Study II of Maleyeff et al. (2024), with its published prior.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1, X_2]
looks: [300, 500]
analysis:
  prior: {preset: anchored, lambda_1: 0.01, sigma_B: 10, standardize: false}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: 0.975, margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
