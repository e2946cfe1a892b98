format_version: 2
name: ordinal-uniform
description: The same odds ratio in everyone.
parameters: {odds_ratio: 0.6}
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
probabilities: [0.07, 0.1, 0.11, 0.16, 0.24, 0.12, 0.2]  # lowest level first, where control is 0
control: 1.5 * (X_1 - 0.5)  # log odds ratio of a higher level
effect: log(odds_ratio)  # the same; higher levels are worse
dropout: 0.05
