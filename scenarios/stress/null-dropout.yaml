format_version: 1
name: null-dropout
description: No effect in anyone, with more dropout on treatment than on control.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: 0
effect: 0
noise: {sd: 1}
dropout: {control: 0.1, treated: 0.25}
