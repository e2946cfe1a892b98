format_version: 2
name: null-bands
description: No effect in any of six equal bands.
population:
  X: {distribution: uniform, low: 0, high: 6}
effect: 0
