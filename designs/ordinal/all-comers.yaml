format_version: 2
name: ordinal-all-comers
description: A group-sequential Wilcoxon test of an ordinal outcome in the whole population.
outcome: {type: ordinal, levels: 7, better: lower, delay: 3}  # the level is known after 3 months
time_unit: months
accrual: {rate: 25}  # patients screened a month
looks: [250, 500]  # patients with an outcome
randomisation: {method: block, block_size: 4}
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
