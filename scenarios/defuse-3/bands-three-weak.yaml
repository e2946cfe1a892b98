format_version: 2
name: bands-three-weak
description: Effects by band of 0.4, 0.3, 0.2, 0, 0, 0.
population:
  X: {distribution: uniform, low: 0, high: 6}
effect: (0.4 - 0.1 * (X // 1)) * (X < 3)
