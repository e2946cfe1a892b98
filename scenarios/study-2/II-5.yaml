format_version: 1
name: II-5
description: A steep step from harm to benefit near X_1 = 0.5.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: 1.4 * expit(25 * (X_1 - 0.5)) - 0.6
noise: {sd: 1}
