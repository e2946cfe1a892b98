format_version: 1
name: null-unequal-noise
description: No effect in anyone, with errors that are wider on treatment and at high X_1.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0
effect: 0
noise:
  sd: (0.5 + X_1) * (1 + 0.5 * treated)
