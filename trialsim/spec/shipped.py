"""The designs and scenarios that come with trialsim."""

from pathlib import Path

from trialsim.errors import InputError, TrialsimError
from trialsim.files import PathLike, atomic_path

_FOLDERS = ("designs", "scenarios")


def init(directory: PathLike) -> list[Path]:
    """Write the shipped designs and scenarios under `directory`, and return their paths.

    A file that is there already is never replaced: if one differs, nothing is written.

    >>> paths = trialsim.init("study")
    """
    root, directory = _shipped_root(), Path(directory)
    contents = {
        directory / source.relative_to(root): source.read_bytes()
        for folder in _FOLDERS
        for source in sorted((root / folder).rglob("*.yaml"))
    }
    for folder in sorted({parent for path in contents for parent in path.parents}):
        if _is_taken(folder) and not folder.is_dir():
            raise InputError(f"{folder}: is a file, and a folder is needed")
    changed = [path for path in contents if _is_taken(path) and not _holds(path, contents[path])]
    if changed:
        others = f" (as do {len(changed) - 1} more)" if len(changed) > 1 else ""
        raise InputError(
            f"{changed[0]}: differs from the shipped file{others}, so nothing was written; "
            "choose another folder"
        )
    for path, content in contents.items():
        if not path.exists():
            with atomic_path(path) as partial:
                partial.write_bytes(content)
    return list(contents)


def _shipped_root() -> Path:
    """A wheel holds the specs inside the package; a checkout holds them beside it."""
    package = Path(__file__).resolve().parents[1]
    for root in (package / "shipped", package.parent):
        if all((root / folder).is_dir() for folder in _FOLDERS):
            return root
    raise TrialsimError("the shipped designs and scenarios are missing; install trialsim again")


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes().splitlines() == content.splitlines()
