format_version: 1
name: survival-enrichment
description: An enrichment trial with a survival outcome and one interim look, calibrated to 0.05.
outcome: {type: survival, better: longer}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2]
time_unit: months
accrual:
  rate:  # patients screened a month
    - {start: 0, rate: 6}
    - {start: 6, rate: 10}
  max_patients: 500
looks:
  - {events: 125}
  - {events: 350}
randomisation: {method: block, block_size: 4}
analysis:
  prior: {preset: anchored}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: [0.99675, 0.948], margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
