format_version: 1
name: younger-patients-benefit
parameters: {hazard_ratio: 0.6}
population:
  age: {distribution: normal, mean: 62, sd: 10}
  crp: {distribution: lognormal, meanlog: 2, sdlog: 0.8}
  site: {distribution: categorical, probabilities: {north: 0.5, south: 0.3, east: 0.2}}
correlation: [[age, crp, 0.3]]
control: 0.02 * (age - 62)
effect: log(hazard_ratio) * (age < 65 and site != "east")
drift: -0.005 * time
hazard: {distribution: weibull, shape: 1.3, scale: 18}
dropout: {control: 0.05, treated: 0.08, by: 12}
measurement_error: {crp: 1}
