from tests.study.conftest import processes, run, simulated, unbroken  # noqa: F401
