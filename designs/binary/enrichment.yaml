format_version: 1
name: binary-enrichment
description: An enrichment trial with a binary outcome and one interim look, calibrated to 0.05.
outcome: {type: binary, better: higher, delay: 3}  # response is known after 3 months
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2]
time_unit: months
accrual: {rate: 25}  # patients screened a month
looks: [250, 500]  # patients with an outcome
randomisation: {method: block, block_size: 4}
analysis:
  prior: {preset: anchored}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: [0.99, 0.9499], margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
