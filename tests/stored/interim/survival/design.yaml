outcome: survival
accrual: {rate: 6, max_patients: 120}
looks: [{time: 10}, {time: 15}, {time: 30}]
markers: {continuous: [crp], categorical: {site: [North, South]}}
subspace: {alpha: 0.3}
efficacy: {probability: [1, 0.9, 0.975]}
analysis: {prior: {k_max: 1}, mcmc: {iter: 90, warmup: 50}}
