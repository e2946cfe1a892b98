format_version: 1
name: study-2-prespecified-cut
description: Sees each continuous marker only as above or below 0.5, a cut fixed in advance.
outcome: {type: continuous, better: higher}
markers:
  binary: [X_1_high, X_2_high]
  derived:
    X_1_high: X_1 > 0.5
    X_2_high: X_2 > 0.5
looks: [300, 500]
analysis:
  prior: {preset: anchored}
subspace: {alpha: 0.2, margin: 0, min_prevalence: 0.1}
efficacy: {probability: 0.975, margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: subspace}
