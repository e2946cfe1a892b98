format_version: 2
name: bands-falling
description: Effects by band of 0.5, 0.5, 0.3, 0.3, 0.1, 0.1.
population:
  X: {distribution: uniform, low: 0, high: 6}
effect: 0.5 - 0.2 * (X // 2)
