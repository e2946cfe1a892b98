format_version: 1
name: null-binary-skewed-marker
description: No effect in anyone, with a skewed marker that strongly predicts response.
population:
  X_1: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: log(0.3 / 0.7) + 1.5 * log(X_1)  # log odds of response
effect: 0  # log odds ratio
dropout: 0.05
