format_version: 1
name: survival-all-comers
description: A group-sequential trial with a survival outcome, which tests the whole population.
outcome: {type: survival, better: longer}
markers: {}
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
subspace: null
efficacy: {probability: [0.995, 0.96], margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: none}
