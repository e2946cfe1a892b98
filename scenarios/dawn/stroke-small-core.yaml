format_version: 2
name: stroke-small-core
description: Benefit with a core of up to 30 mL, and slight harm above.
population:
  core: {distribution: uniform, low: 0, high: 50}
probabilities: [0.04, 0.07, 0.09, 0.16, 0.28, 0.14, 0.22]
control: 0.03 * (core - 25)
effect: where(core <= 30, log(0.45), log(1.2))
