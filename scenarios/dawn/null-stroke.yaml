format_version: 2
name: null-stroke
description: No effect, and a larger core means a worse Rankin score. The shares are illustrative.
population:
  core: {distribution: uniform, low: 0, high: 50}
probabilities: [0.04, 0.07, 0.09, 0.16, 0.28, 0.14, 0.22]
control: 0.03 * (core - 25)
effect: 0
