format_version: 1
name: study-1-all-comers
description: An ordinary group-sequential trial, which tests the whole population.
outcome: {type: continuous, better: higher}
markers: {}
looks: [300, 500]
analysis:
  prior: {preset: anchored}
subspace: null
efficacy: {probability: 0.975, margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: none}
