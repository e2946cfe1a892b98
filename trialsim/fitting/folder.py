"""The command line's check on a fit's folder."""

from trialsim.fitting.storage import check_folder

__all__ = ["check_folder"]
