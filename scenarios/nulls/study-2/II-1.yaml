format_version: 1
name: II-1
description: No effect in anyone.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: 0
noise: {sd: 1}
