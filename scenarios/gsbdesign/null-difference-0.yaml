format_version: 2
name: null-difference-0
description: A true difference of 0, with the sd of gsbDesign's example.
effect: 0
noise: {sd: 88}
