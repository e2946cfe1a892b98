format_version: 1
name: binary-all-comers
description: A group-sequential trial with a binary outcome, which tests the whole population.
outcome: {type: binary, better: higher, delay: 3}  # response is known after 3 months
markers: {}
time_unit: months
accrual: {rate: 25}  # patients screened a month
looks: [250, 500]  # patients with an outcome
randomisation: {method: block, block_size: 4}
analysis:
  prior: {preset: anchored}
subspace: null
efficacy: {probability: [0.995, 0.96], margin: 0}
futility: {probability: 0.8, margin: 0}
enrichment: {rule: none}
