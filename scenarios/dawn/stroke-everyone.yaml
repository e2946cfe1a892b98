format_version: 2
name: stroke-everyone
description: The odds of a worse Rankin score are 0.55 times as high on treatment, at any core.
population:
  core: {distribution: uniform, low: 0, high: 50}
probabilities: [0.04, 0.07, 0.09, 0.16, 0.28, 0.14, 0.22]
control: 0.03 * (core - 25)
effect: log(0.55)
