"""Fitting real data: the fit, its tables and its figures."""
