format_version: 2
name: study-2-closed-test
description: A closed test of everyone and each marker's upper half, at a one-sided 0.025.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1, X_2]
looks: [300, 500]
analysis:
  method: closed-test
  populations:
    X_1-high: X_1 > 0.5
    X_2-high: X_2 > 0.5
  intersection: simes
  select: best
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
futility: {probability: 0.8, margin: 0, binding: false}
