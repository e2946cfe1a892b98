format_version: 2
name: study-2-penalised-splines
description: Study II analysed by the penalised splines of Liu, Kairalla and Renfro, with no selection.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1, X_2]
looks: [300, 500]
analysis:
  method: penalised-splines
  mcmc: {iter: 600, warmup: 100}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: 0.975, margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
