"""Calibrating, searching over and sweeping designs."""
