format_version: 2
name: difference-60
description: A true difference of 60, with the sd of gsbDesign's example.
effect: 60
noise: {sd: 88}
