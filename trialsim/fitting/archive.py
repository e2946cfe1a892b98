"""A fit as one file: a zip of JSON metadata and NumPy arrays, with no pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from trialsim import limits
from trialsim.errors import InputError
from trialsim.files import atomic_path, check_format
from trialsim.fitting.state import LeftOut, Settings, State
from trialsim.methods.fkbma import Observations, Posterior

FORMAT = "trialsim fit"
FORMAT_VERSION = 1

_METADATA = "metadata.json"
_MOST_BYTES = 16 * limits.STORED_VALUES
_MOST_METADATA_BYTES = 10 * limits.SPEC_BYTES
# What the zip, JSON and array readers raise on bytes that make no sense.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, StopIteration),
)


def write(state: State, path: Path, overwrite: bool = False) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file, such as fit.npz")
    if path.exists() and not overwrite and _fingerprint_in(path) != state.fingerprint:
        raise InputError(
            f"{path}: holds something other than this fit; choose another name, "
            "or pass overwrite=True"
        )
    metadata = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fingerprint": state.fingerprint,
        "versions": state.versions,
        "settings": state.settings.to_dict(),
        "left_out": asdict(state.left_out),
    }
    arrays = state.posterior.to_arrays() | state.data_arrays()
    with (
        atomic_path(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open(_METADATA, "w") as member:
            member.write(json.dumps(metadata, indent=1, allow_nan=False).encode())
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def read(path: Path) -> State:
    with _opened(path) as (archive, metadata), _damage_reported(path):
        settings = Settings.from_dict(metadata["settings"])
        data = _arrays(archive)
        posterior = Posterior.from_arrays(settings.model, data)
        seen = Observations(data["markers"], data["treated"], data["outcome"], data.get("event"))
        left_out = LeftOut(**metadata["left_out"])
        state = State(settings, seen, data["rows"], left_out, posterior, metadata["versions"])
        if seen.markers.shape != (len(state.rows), len(state.names)):
            raise ValueError("its patients do not match its markers")
        if not math.isfinite(posterior.effect(seen.markers[:1]).sum()):
            raise ValueError("its draws are not finite")
    return state


def _arrays(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    # Members are read whole, so that their checksums are verified before they are parsed.
    return {
        Path(name).stem: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }


def _fingerprint_in(path: Path) -> object:
    try:
        with _opened(path) as (_, metadata):
            return metadata.get("fingerprint")
    except InputError:
        return None


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    with file:
        with _damage_reported(path):
            archive = zipfile.ZipFile(file)
            size = sum(member.file_size for member in archive.infolist())
            if size > _MOST_BYTES or archive.getinfo(_METADATA).file_size > _MOST_METADATA_BYTES:
                raise ValueError("it unpacks to more than any fit")
            metadata = json.loads(archive.read(_METADATA))
        check_format(metadata, path, FORMAT, FORMAT_VERSION)
        yield archive, metadata


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged, or is not a {FORMAT} file ({error})") from error
