format_version: 2
name: study-1-group-sequential
description: All comers and the ordinary group-sequential z test, at a one-sided 0.025.
outcome: {type: continuous, better: higher}
markers: {}
looks: [300, 500]
efficacy: {test: stagewise, alpha: 0.025, spending: obrien-fleming}
