"""The centred prior: terms are centred over the patients, and the prior is on their sizes."""
