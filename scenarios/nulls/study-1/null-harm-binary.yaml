format_version: 1
name: null-harm-binary
description: Harm when Z_2 = 1, and no effect in the rest.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0
effect: -0.6 * Z_2
noise: {sd: 1}
