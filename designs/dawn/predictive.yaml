# After DAWN (Jovin et al., International Journal of Stroke, 2017; doi 10.1177/1747493017710341).
# From that trial come the utility-weighted Rankin score at 90 days, adaptive enrichment, infarct
# cores of up to 50 mL, at most 500 patients, and a stop of enrolment for expected success from
# the 200th. The model, the other looks, the accrual, the ceilings on the core and every threshold
# are trialsim's own, and the predictive probabilities are approximated. Time is in days.
format_version: 2
name: dawn-predictive
description: A DAWN-like stroke trial, which may stop enrolling when success is expected.
outcome:
  type: ordinal
  levels: [0, 1, 2, 3, 4, 5, 6]
  utilities: [1, 0.91, 0.76, 0.65, 0.33, 0, 0]
  delay: 90
markers:
  continuous: [core]
  direction: {core: decreasing}
accrual: {rate: 0.5, max_patients: 500}
looks: [{enrolled: 200}, {enrolled: 300}, {enrolled: 400}, 500]
randomisation: block
subspace: {alpha: 0.5, form: rule, grid: {core: [10, 20, 30, 35, 40, 45]}}
efficacy: {probability: 0.9826, predictive: [0.95, 0.9, 0.8, 1]}
futility: {predictive: 0.1}
enrichment: {rule: nested}
