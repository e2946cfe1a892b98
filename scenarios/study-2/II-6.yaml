format_version: 1
name: II-6
description: Benefit when X_1 is between 0.3 and 0.7, and harm outside.
population:
  X_1: {distribution: uniform, low: 0, high: 1}
  X_2: {distribution: uniform, low: 0, high: 1}
control: 0.5 * X_1
effect: 2 * expit(30 * (0.2 - abs(X_1 - 0.5))) - 1
noise: {sd: 1}
