format_version: 2
name: difference-40
description: A true difference of 40, with the sd of gsbDesign's example.
effect: 40
noise: {sd: 88}
