format_version: 2
name: bands-two
description: Effects by band of 0.5, 0.5, 0, 0, 0, 0.
population:
  X: {distribution: uniform, low: 0, high: 6}
effect: 0.5 * (X < 2)
