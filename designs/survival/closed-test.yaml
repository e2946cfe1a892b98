format_version: 2
name: survival-closed-test
description: A closed test of everyone and two populations named in advance, at a one-sided 0.025.
outcome: {type: survival, better: longer}
markers:
  continuous: [X_1]
  binary: [Z_1]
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
  method: closed-test
  populations:
    X_1-top-third: X_1 > 0.67
    Z_1-positive: Z_1 == 1
  intersection: simes
  select: best
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
futility: {probability: 0.8, margin: 0, binding: false}
