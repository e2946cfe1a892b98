"""The command line: arguments in, one call, output out."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

from trialsim.errors import InputError, TrialsimError, TrialsimWarning, suggest
from trialsim.version import __version__

# In the order of a trial's life; each is the `command` of the module with its name.
COMMANDS = (
    "init",
    "simulate",
    "replay",
    "calibrate",
    "search",
    "sweep",
    "compare",
    "report",
    "fit",
    "interim",
    "screen",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"there is no command '{cmd_name}'; {suggest(cmd_name, COMMANDS)}")
        return import_module(f"trialsim.cli.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="trialsim")
def _trialsim() -> None:
    """Design, simulate and run Bayesian adaptive enrichment trials."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit: 0 for success, 2 for bad input, 1 for any other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output may be in a code page that lacks a letter of the user's labels.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, TrialsimWarning):
                click.echo(f"Warning: {message}", err=True)
            else:
                show_other(message, category, *where)

        warnings.showwarning = show  # type: ignore[assignment]
        try:
            code = _trialsim.main(arguments, prog_name="trialsim", standalone_mode=False)
        except click.ClickException as error:
            error.show()
            sys.exit(error.exit_code)
        except click.Abort:
            _fail("interrupted", 130)
        except InputError as error:
            _fail(str(error), 2)
        except TrialsimError as error:
            _fail(str(error), 1)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            _fail(f"{error.filename}: {cause}" if error.filename else cause, 1)
    sys.exit(code or 0)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)
