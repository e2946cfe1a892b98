"""Comparing designs, and the simulation report."""
