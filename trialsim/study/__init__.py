"""Many simulated trials: running them, their metrics, and replaying one."""
