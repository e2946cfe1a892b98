looks: [60, 90, 120]
markers: {continuous: [crp], categorical: {site: [North, South]}}
subspace: {alpha: 0.3}
efficacy: {probability: [1, 0.9, 0.975]}
analysis: {prior: {k_max: 1}, mcmc: {iter: 90, warmup: 50}}
