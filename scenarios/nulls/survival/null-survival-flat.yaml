format_version: 1
name: null-survival-flat
description: No effect in anyone, and a median survival of 12 months.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: 0  # log hazard ratio to the baseline
effect: 0  # log hazard ratio; negative is benefit
hazard: {distribution: exponential, median: 12}  # months
dropout: {control: 0.05, treated: 0.05, by: 12}
