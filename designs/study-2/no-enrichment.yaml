format_version: 1
name: study-2-no-enrichment
description: Looks for the subspace at each analysis, but enrols everyone throughout.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1, X_2]
looks: [300, 500]
analysis:
  prior: {preset: anchored}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: 0.975, margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: none}
