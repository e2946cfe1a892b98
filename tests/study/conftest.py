import pytest

from tests.clusters import Processes
from tests.study import specs
from trialsim.study.simulate import simulate


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.close()


@pytest.fixture(scope="session")
def run(client):
    """`simulate` on the in-process cluster, with a default for everything."""

    def run(out=None, designs=None, scenarios=None, **options):
        options = {"trials": 40, "seed": 7, "client": client, "progress": False} | options
        designs = specs.design() if designs is None else designs
        scenarios = specs.scenario() if scenarios is None else scenarios
        return simulate(designs, scenarios, out=out, **options)

    return run


@pytest.fixture(scope="session")
def unbroken(run):
    """The default run, made in one go."""
    return run()


@pytest.fixture
def simulated(monkeypatch):
    """The number of every trial that the in-process cluster simulates from now on."""
    import trialsim.trial

    numbers, run_batch = [], trialsim.trial.run_batch

    def recording(design, scenario, seed, start, stop):
        numbers.extend(range(start, stop))
        return run_batch(design, scenario, seed, start, stop)

    monkeypatch.setattr(trialsim.trial, "run_batch", recording)
    return numbers
