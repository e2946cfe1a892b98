"""A fit's folder: the saved fit, its tables and its main figures."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from trialsim.errors import InputError, TrialsimWarning
from trialsim.files import LITTER, PARTIAL_SUFFIX, read_json, write_csv, write_json, write_text
from trialsim.fitting import archive
from trialsim.fitting.state import State
from trialsim.fitting.subspace import Subspace

if TYPE_CHECKING:
    from trialsim.fitting.result import Fit

FIT_FILE = "fit.npz"

_MANIFEST = "fit.json"
_FORMAT = "trialsim fit folder"
_FORMAT_VERSION = 1


def check_folder(folder: Path) -> None:
    """Refuse a path that holds anything but a fit, before time is spent on fitting."""
    if not folder.exists() or (folder / _MANIFEST).is_file():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file; choose a new or empty folder")
    for entry in sorted(folder.iterdir()):
        if entry.name not in LITTER and entry.suffix != PARTIAL_SUFFIX:
            raise InputError(
                f"{folder}: holds other files, such as {entry.name}; choose a new or empty folder"
            )


def write_folder(fit: "Fit", state: State, folder: Path, subspace: Subspace) -> None:
    from trialsim.present.figure_style import save_figure

    _claim(folder, state, subspace)
    archive.write(state, folder / FIT_FILE, overwrite=True)
    write_text(folder / "summary.txt", f"{fit}\n\n{subspace}\n")
    patients = subspace.table().assign(meets_rule=subspace.meets_rule()).join(fit.diagnostics())
    # Data rows are counted from 1, as a reader of the file would count them.
    patients.index = pd.Index(state.rows + 1, name="data_row")
    with warnings.catch_warnings():
        # summary.txt has just stated any convergence warning.
        warnings.simplefilter("ignore", TrialsimWarning)
        summary = fit.summary()
    tables = {
        "summary": summary.reset_index(),
        "inclusion": fit.pip().reset_index(),
        "patients": patients.reset_index(),
        "knots": fit.knots(),
    }
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    figures = {
        "effect": fit.plot(),
        "trace": fit.plot(plot_type="trace"),
        "inclusion": fit.plot_pip(),
        "subspace": fit.plot_subspace(alpha=subspace.alpha, margin=subspace.margin),
    }
    for name, figure in figures.items():
        save_figure(figure, folder / f"{name}.png")


def _claim(folder: Path, state: State, subspace: Subspace) -> None:
    """Mark the folder as this fit's first, so that an interrupted export can be run again."""
    check_folder(folder)
    path = folder / _MANIFEST
    rule = {"alpha": subspace.alpha, "margin": subspace.margin}
    if path.exists():
        found = read_json(path, _FORMAT, _FORMAT_VERSION)
        if found.get("fingerprint") != state.fingerprint:
            raise InputError(
                f"{folder}: holds a fit with other data, settings or seed; choose another folder"
            )
        if found.get("subspace") != rule:
            raise InputError(
                f"{folder}: holds this fit with another alpha or margin; choose another folder"
            )
    write_json(
        path,
        {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "fingerprint": state.fingerprint,
            "versions": state.versions,
            "settings": state.settings.to_dict(),
            "subspace": rule,
        },
    )
