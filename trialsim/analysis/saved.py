"""Opening a saved fit."""

from pathlib import Path

from trialsim.analysis import archive
from trialsim.analysis.folder import FIT_FILE
from trialsim.analysis.result import Fit
from trialsim.storage import PathLike


def load_fit(path: PathLike) -> Fit:
    """Open a file written by `Fit.save`, or a folder written by `trialsim fit --out`."""
    path = Path(path)
    return Fit(archive.read(path / FIT_FILE if path.is_dir() else path))
