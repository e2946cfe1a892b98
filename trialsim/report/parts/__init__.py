"""The sections of the simulation report, one in each file."""
