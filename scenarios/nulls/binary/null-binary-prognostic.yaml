format_version: 1
name: null-binary-prognostic
description: No effect in anyone, with markers that predict response.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: log(0.3 / 0.7) + 0.8 * (Z_2 - 0.35) + 1.5 * (X_1 - 0.5)  # log odds of response
effect: 0  # log odds ratio
dropout: 0.05
