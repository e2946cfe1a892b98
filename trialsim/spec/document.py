"""What a design and a scenario share as whole files."""

from pathlib import Path
from typing import ClassVar

from pydantic import Field, PrivateAttr, field_validator

from trialsim.errors import InputError
from trialsim.spec.base import Spec, shorten
from trialsim.spec.values import Name, Text, Whole

FORMAT_VERSION = 1

# The keys that make no difference to a trial.
LABEL_KEYS = ("name", "description", "format_version")


class Document(Spec):
    kind: ClassVar[str]

    format_version: Whole = Field(
        default=FORMAT_VERSION, ge=1, description="Version of the file format."
    )
    name: Name = Field(description="The name in results; by default the file's, less its suffix.")
    description: Text = Field(default="", description="Free text, for the report.")

    # For messages only: it is no part of comparisons, dumps or fingerprints.
    _path: Path | None = PrivateAttr(None)

    @field_validator("format_version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(
                f"this trialsim reads up to version {FORMAT_VERSION} and the file has {version}; "
                "upgrade trialsim"
            )
        return version

    @property
    def source(self) -> str:
        """What messages call this spec: its file if it has one."""
        return str(self._path) if self._path else f"{self.kind} '{shorten(self.name)}'"

    def fault(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.source}: {key}: {cause}")
