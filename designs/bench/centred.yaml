format_version: 2
name: bench-centred
description: The centred prior with pair terms, and one test of efficacy. It is not calibrated.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2, Z_3, Z_4, Z_5]
looks: [300, 500]
analysis:
  prior: {preset: centred, pairs: true}
subspace: {alpha: 0.3, margin: 0, min_prevalence: 0.1}
efficacy: {probability: [1, 0.98], margin: 0}
enrichment: {rule: subspace}
