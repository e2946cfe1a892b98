format_version: 2
name: survival-confirmatory
description: A survival outcome with the centred prior and the learned test, at a one-sided 0.025 with no calibration.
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
  prior: {preset: centred}
subspace: {alpha: 0.3, min_prevalence: 0.1}
efficacy: {test: learned, alpha: 0.025, spending: obrien-fleming}
futility: {binding: false}  # a subspace that is too small advises a stop
enrichment: {rule: subspace}
