format_version: 1
name: survival-threshold
description: Benefit when X_1 is above 0.5, and no effect in the rest.
parameters: {hazard_ratio: 0.5}
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: 0.4 * (X_1 - 0.5)  # log hazard ratio to the baseline
effect: log(hazard_ratio) * (X_1 > 0.5)  # log hazard ratio; negative is benefit
hazard: {distribution: exponential, median: 12}  # months
dropout: {control: 0.05, treated: 0.05, by: 12}
