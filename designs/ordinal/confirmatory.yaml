format_version: 2
name: ordinal-confirmatory
description: Proportional odds with the centred prior and the learned test, at a one-sided 0.025 with no calibration.
outcome: {type: ordinal, levels: 7, better: lower, delay: 3}  # the level is known after 3 months
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2]
time_unit: months
accrual: {rate: 25}  # patients screened a month
looks: [250, 500]  # patients with an outcome
randomisation: {method: block, block_size: 4}
analysis:
  prior: {preset: centred}
subspace: {alpha: 0.3, min_prevalence: 0.1}
efficacy: {test: learned, alpha: 0.025, spending: obrien-fleming}
futility: {binding: false}  # a subspace that is too small advises a stop
enrichment: {rule: subspace}
