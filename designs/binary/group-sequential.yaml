format_version: 2
name: binary-group-sequential
description: All comers and the ordinary group-sequential z test, at a one-sided 0.025.
outcome: {type: binary, better: higher, delay: 3}  # response is known after 3 months
markers: {}
time_unit: months
accrual: {rate: 25}  # patients screened a month
looks: [250, 500]  # patients with an outcome
randomisation: {method: block, block_size: 4}
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
