format_version: 2
name: study-1-closed-test
description: A closed test of everyone and three populations named in advance, at a one-sided 0.025.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1]
  binary: [Z_1, Z_2]
looks: [300, 500]
analysis:
  method: closed-test
  populations:
    X_1-high: X_1 > 0.5
    Z_1-positive: Z_1 == 1
    Z_2-positive: Z_2 == 1
  intersection: simes
  select: best
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
futility: {probability: 0.8, margin: 0, binding: false}
