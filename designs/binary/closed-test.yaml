format_version: 2
name: binary-closed-test
description: A closed test of everyone and two populations named in advance, at a one-sided 0.025.
outcome: {type: binary, better: higher, delay: 3}  # response is known after 3 months
markers:
  continuous: [X_1]
  binary: [Z_1]
time_unit: months
accrual: {rate: 25}  # patients screened a month
looks: [250, 500]  # patients with an outcome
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
