format_version: 1
name: weak-u-shape
description: Half of I-8's effect.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0.3 * X_1
effect: 0.5 * cos(2 * pi * X_1)
noise: {sd: 1}
