name: study-2-recommended
description: Study II with an O'Brien-Fleming boundary, calibrated to a type I error of 0.05.
outcome: {type: continuous, better: higher}
markers:
  continuous: [X_1, X_2]
looks: [300, 500]
analysis:
  prior: {lambda_1: 0.4}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: [0.987, 0.958], margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
