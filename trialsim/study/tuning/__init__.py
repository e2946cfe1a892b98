"""What `calibrate`, `search` and `sweep` are built from."""
