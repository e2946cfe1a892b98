# The two-stage proof-of-concept trial of Gerber and Gsponer, "gsbDesign" (Journal of Statistical
# Software, 2016; doi 10.18637/jss.v069.i11). They take the sd as known and the prior as flat.
# Here a very sharp prior holds the sd at 88, and a very wide one stands for the flat one.
# Their futility rule also applies at the last stage, where such a trial is inconclusive here.
format_version: 2
name: gsbdesign-two-criteria
description: Success needs significance and a relevant size, as in gsbDesign's example.
looks: [40, 80]
randomisation: block
analysis:
  prior: {preset: anchored, standardize: false, sigma_B: 10000, a_0: 10000, b_0: 77440000}
efficacy: {probability: 0.975, also: {margin: 50, probability: 0.5}}
futility: {probability: 0.9, margin: 40}
