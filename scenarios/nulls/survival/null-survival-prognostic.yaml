format_version: 1
name: null-survival-prognostic
description: No effect in anyone, with a rising hazard and markers that predict survival.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: 0.6 * (Z_2 - 0.35) + (X_1 - 0.5)  # log hazard ratio to the baseline
effect: 0  # log hazard ratio; negative is benefit
hazard: {distribution: weibull, shape: 1.4, scale: 16}  # months
dropout: {control: 0.05, treated: 0.05, by: 12}
