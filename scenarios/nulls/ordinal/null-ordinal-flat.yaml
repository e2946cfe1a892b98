format_version: 2
name: null-ordinal-flat
description: No effect in anyone, and no marker predicts the level.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
probabilities: [0.07, 0.1, 0.11, 0.16, 0.24, 0.12, 0.2]  # lowest level first, where control is 0
control: 0  # log odds ratio of a higher level
effect: 0  # the same; higher levels are worse
dropout: 0.05
