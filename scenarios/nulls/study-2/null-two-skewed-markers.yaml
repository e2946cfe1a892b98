format_version: 1
name: null-two-skewed-markers
description: No effect in anyone, with two skewed markers that strongly predict the outcome.
population:
  X_1: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
  X_2: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
control: X_1 + log(X_2)
effect: 0
noise: {sd: 0.7}
