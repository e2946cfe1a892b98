import pytest

from tests.interims.trials import design, hold, patients


@pytest.fixture(scope="session")
def first():
    """Look 1, whose data have no column that it takes for an id."""
    return hold(design(), patients(120, 1), look=1)


@pytest.fixture(scope="session")
def first_with_ids():
    return hold(design(), patients(120, 1), look=1, id="subject")
