format_version: 2
name: difference-50
description: A true difference of 50, with the sd of gsbDesign's example.
effect: 50
noise: {sd: 88}
