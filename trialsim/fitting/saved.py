"""Opening a saved fit."""

from pathlib import Path

from trialsim.files import PathLike
from trialsim.fitting import archive
from trialsim.fitting.folder import FIT_FILE
from trialsim.fitting.result import Fit


def load_fit(path: PathLike) -> Fit:
    """Open a file written by `Fit.save`, or a folder written by `trialsim fit --out`."""
    path = Path(path)
    return Fit(archive.read(path / FIT_FILE if path.is_dir() else path))
