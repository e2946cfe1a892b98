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


_VALUES = "VALUES is a list, as in 0.1,0.2,0.3, or LOW:HIGH:COUNT."


def _allow(context: click.Context, _option: click.Parameter, names: tuple[str, ...]) -> None:
    if names:
        from trialsim.methods.permission import allowing

        context.with_resource(allowing(names))


allow_option = click.option(
    "--allow-method",
    metavar="MODULE:OBJECT",
    multiple=True,
    expose_value=False,
    callback=_allow,
    help="Let a design's own analysis.method run. It is Python code: allow only what you trust.",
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


def target_options(command: Command) -> Command:
    """Add `nulls`, `target`, `shape`, `precision` and `criterion`."""
    options = [
        click.option(
            "--null",
            "nulls",
            metavar="PATH",
            multiple=True,
            required=True,
            help="A scenario in which nobody benefits, or a folder of them. Repeat it for more.",
        ),
        click.option(
            "--target",
            type=float,
            required=True,
            help="The most one-sided type I error under any null.",
        ),
        click.option(
            "--shape",
            type=click.Choice(["constant", "pocock", "obrien-fleming", "scaled"]),
            help="The thresholds' shape over the looks.  [default: the design's own]",
        ),
        click.option(
            "--precision",
            type=float,
            help="How far below the target to aim; half as far takes four times the trials.  "
            "[default: a tenth of the target]",
        ),
        click.option(
            "--criterion",
            type=click.Choice(["bound", "estimate"]),
            default="bound",
            show_default=True,
            help="What must meet the target: the exact upper bound, or only the estimate.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def job_options(command: Command) -> Command:
    """Add `seed`, `out`, `workers`, `scheduler` and `quiet`."""
    out = click.option(
        "--out", metavar="DIR", required=True, help="The folder to write; the same command resumes."
    )
    quiet = click.option("--quiet", is_flag=True, help="Show no progress.")
    return seed_option(out(cluster_options(quiet(command))))


def vary_option(keys: str) -> Command:
    """Add `vary`: each key, with its values as text."""
    return click.option(
        "--vary",
        metavar="KEY=VALUES",
        multiple=True,
        required=True,
        callback=_split_ranges,
        help=f"{keys} {_VALUES}",
    )


def _split_ranges(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    ranges: dict[str, str] = {}
    for item in given:
        key, equals, values = (part.strip() for part in item.partition("="))
        if not (key and equals):
            raise click.BadParameter(f"{item!r} is not KEY=VALUES. {_VALUES}")
        if key in ranges:
            raise click.BadParameter(f"{key} is given twice")
        ranges[key] = values
    return ranges
