format_version: 1
name: null-survival-skewed-protective
description: No effect in anyone, with a skewed marker whose high values mean much longer survival.
population:
  X_1: {distribution: lognormal, meanlog: 0, sdlog: 0.8}
  Z_1: {distribution: bernoulli, p: 0.5}
  Z_2: {distribution: bernoulli, p: 0.35}
control: -1.5 * log(X_1)  # log hazard ratio to the baseline
effect: 0  # log hazard ratio; negative is benefit
hazard: {distribution: exponential, median: 12}  # months
dropout: {control: 0.05, treated: 0.05, by: 12}
