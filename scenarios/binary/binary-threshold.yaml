format_version: 1
name: binary-threshold
description: Benefit when X_1 is above 0.5, and no effect in the rest.
parameters: {odds_ratio: 3.5}
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: log(0.3 / 0.7) + 0.5 * (X_1 - 0.5)  # log odds of response
effect: log(odds_ratio) * (X_1 > 0.5)  # log odds ratio
dropout: 0.05
