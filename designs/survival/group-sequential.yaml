format_version: 2
name: survival-group-sequential
description: All comers and the ordinary group-sequential log-rank test, at a one-sided 0.025.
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
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
