format_version: 1
name: II-8
description: An effect that is linear in X_1 and U-shaped in X_2.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: 2.3 * (X_1 - 0.5) + cos(2 * pi * X_2)
noise: {sd: 1}
