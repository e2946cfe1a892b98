format_version: 1
name: stratified-survival
outcome: {type: survival, better: longer, follow_up: 36}
markers:
  continuous: [age]
  binary: [high_crp]
  categorical: {site: [north, south, east]}
  derived: {high_crp: crp > 10}
accrual:
  rate: [{start: 0, rate: 8}, {start: 6, rate: 16}]
  max_patients: 600
looks:
  - {events: 120, stop: false}
  - {events: 350}
randomisation: {method: stratified, ratio: "2:1", strata: [site]}
subspace: {alpha: [0.3, 0.2]}
efficacy: {probability: 0.98}
futility: {probability: 0.8, binding: false}
enrichment: {rule: nested}
