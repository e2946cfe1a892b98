"""The manual's example of a user's own method."""

import re
from pathlib import Path

_PAGE = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
_SECTION = _PAGE.split("## Your own method")[1]

RIDGE, DESIGN, COMMAND = (
    re.search(rf"```{kind}\n(.*?)```", _SECTION, re.DOTALL)[1] for kind in ("python", "yaml", "sh")
)
