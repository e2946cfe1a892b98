format_version: 2
name: bands-all-strong
description: An effect of 0.36 in every band.
population:
  X: {distribution: uniform, low: 0, high: 6}
effect: 0.36
