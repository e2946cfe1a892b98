format_version: 1
name: II-4
description: A U-shaped effect, with benefit when X_1 is below 0.25 or above 0.75.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: cos(2 * pi * X_1)
noise: {sd: 1}
