format_version: 1
name: null-binary-flat
description: No effect in anyone, and 30% respond.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: log(0.3 / 0.7)  # log odds of response
effect: 0  # log odds ratio
dropout: 0.05
