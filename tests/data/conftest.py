import pytest

from trialsim import read_data


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as the content of a file."""
    path = tmp_path_factory.mktemp("data") / "trial.csv"

    def read_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, **options)

    return read_content
