format_version: 2
name: null-ordinal-skewed-marker
description: No effect in anyone, with skewed levels and a skewed marker that strongly predicts them.
population:
  X_1: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
probabilities: [0.6, 0.2, 0.1, 0.05, 0.03, 0.005, 0.015]  # lowest level first, where control is 0
control: 1.5 * (X_1 - 1)  # log odds ratio of a higher level
effect: 0  # the same; higher levels are worse
dropout: 0.05
