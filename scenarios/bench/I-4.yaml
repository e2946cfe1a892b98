format_version: 1
name: I-4
description: Benefit in the half with Z_2 = 1, and slight harm in the rest.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0.5 * Z_2
effect: 0.7 * Z_2 - 0.14
noise: {sd: 1}
