format_version: 1
name: pair-mixed
description: Benefit only when Z_2 is 1 and X_1 is above 0.5.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0
effect: 0.7 * Z_2 * (X_1 > 0.5) - 0.1
noise: {sd: 1}
