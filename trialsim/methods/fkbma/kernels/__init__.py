"""The compiled code of the reversible-jump sampler."""
