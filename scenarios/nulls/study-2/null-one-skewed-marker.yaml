format_version: 1
name: null-one-skewed-marker
description: No effect in anyone, with one skewed marker of two that strongly predicts the outcome.
population:
  X_1: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
  X_2: {distribution: uniform, low: 0, high: 1}
control: X_1
effect: 0
noise: {sd: 0.7}
