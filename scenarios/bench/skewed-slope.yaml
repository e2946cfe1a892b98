format_version: 1
name: skewed-slope
description: An effect that rises with a skewed marker, which strongly predicts the outcome.
population:
  X_1: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
  Z_1: {distribution: bernoulli, p: 0.35}
  Z_2: {distribution: bernoulli, p: 0.5}
  Z_3: {distribution: bernoulli, p: 0.65}
  Z_4: {distribution: bernoulli, p: 0.2}
  Z_5: {distribution: bernoulli, p: 0.35}
control: X_1
effect: 0.35 * log(X_1)
noise: {sd: 1}
