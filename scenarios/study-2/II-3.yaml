format_version: 1
name: II-3
description: An effect that rises linearly with X_1, with benefit above 0.5.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: 2.3 * (X_1 - 0.5)
noise: {sd: 1}
