format_version: 1
name: I-6
description: Benefit when Z_1 or Z_4 is 1, and harm in the rest.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0.5 * Z_4 + 0.3 * Z_1
effect: 0.9 * Z_4 + 0.9 * Z_1 - 0.2
noise: {sd: 1}
