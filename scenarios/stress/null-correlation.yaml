format_version: 1
name: null-correlation
description: No effect in anyone, with prognostic markers that are correlated.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: Z_1 + X_1
effect: 0
noise: {sd: 1}
correlation:
  - [X_1, Z_1, 0.6]
  - [Z_1, Z_2, 0.5]
  - [X_1, Z_2, 0.3]
