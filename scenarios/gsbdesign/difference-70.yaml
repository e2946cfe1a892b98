format_version: 2
name: difference-70
description: A true difference of 70, with the sd of gsbDesign's example.
effect: 70
noise: {sd: 88}
