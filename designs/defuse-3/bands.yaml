# The setting of DEFUSE 3's design (Lai, Lavori and Liao, Contemporary Clinical Trials, 2014), as
# the vignette of the R package ASSISTant simulates it: six ordered bands, a normal outcome, and
# looks at 200, 340 and 476. The analysis and the thresholds are trialsim's own: in place of that
# design's group-sequential tests, it models the effect over the bands and may enrich at any look.
format_version: 2
name: defuse-3-bands
description: DEFUSE 3's bands and looks, with benefit that cannot rise from band to band.
markers:
  continuous: [band]
  derived: {band: 1 + X // 1}
  direction: {band: decreasing}
looks: [200, 340, 476]
subspace: {alpha: 0.3}
efficacy: {probability: [0.99937, 0.99331, 0.9817]}
futility: {probability: 0.8}
