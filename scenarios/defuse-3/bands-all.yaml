format_version: 2
name: bands-all
description: An effect of 0.3 in every band.
population:
  X: {distribution: uniform, low: 0, high: 6}
effect: 0.3
