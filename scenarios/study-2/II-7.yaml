format_version: 1
name: II-7
description: Harm when X_1 is between 0.3 and 0.7, and benefit outside.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: 1.5 * expit(30 * (abs(X_1 - 0.5) - 0.2)) - 0.75
noise: {sd: 1}
