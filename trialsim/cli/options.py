"""The options, and the answer to Ctrl-C, that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from trialsim import limits

Command = Callable[..., Any]

seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=1,
    show_default=True,
    help="The same seed gives the same results.",
)


def cluster_options(command: Command) -> Command:
    """Add `workers` and `scheduler`."""
    workers = click.option(
        "--workers",
        type=click.IntRange(1, limits.WORKERS),
        help="Local worker processes.  [default: one for each core]",
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Use a running Dask scheduler's workers instead."
    )
    return workers(scheduler(command))


@contextmanager
def resumable() -> Iterator[None]:
    """After Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        click.echo(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]), err=True)
        raise click.exceptions.Exit(130) from None
