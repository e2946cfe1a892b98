"""The compiled parts of the centred prior's sampler."""
