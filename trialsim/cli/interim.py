"""trialsim interim"""

from pathlib import Path
from typing import Any

import click

from trialsim.cli.data_options import (
    READING,
    censor_option,
    coding_options,
    reading_options,
    where_option,
)
from trialsim.cli.options import allow_option, seed_option

_CHAIN_KEYS = ("iter", "warmup", "thin", "chains")


@click.command("interim", short_help="Make the decision at a look of a real trial.")
@click.argument("design", type=click.Path(path_type=Path))
@click.argument("data", type=click.Path(path_type=Path))
@click.option("--look", type=int, required=True, metavar="K", help="The look's number, from 1.")
@click.option(
    "--outcome",
    default="Y",
    show_default=True,
    metavar="COLUMN",
    help="The outcome, or survival time.",
)
@click.option("--treatment", default="trt", show_default=True, metavar="COLUMN", help="The arm.")
@click.option("--event", metavar="COLUMN", help="For survival: 1 for an event, 0 if censored.")
@censor_option
@where_option
@click.option("--previous", metavar="FILE", help="The record of the last look that was held.")
@click.option("--first", is_flag=True, help="None of the earlier looks was held.")
@click.option("--amend", metavar="REASON", help="DESIGN is an amendment of the record's, and why.")
@click.option("--overrun", is_flag=True, help="Analyse what came after the stop in --previous.")
@click.option("--id", metavar="COLUMN", help="Identifies each patient from look to look.")
@click.option("--stage", metavar="COLUMN", help="1 if enrolled before look 1, then 2, and so on.")
@click.option("--entry", metavar="COLUMN", help="For a test: dates or numbers in order of entry.")
@click.option("--pending", is_flag=True, help="Blank outcomes are still to come, or were lost.")
@coding_options
@seed_option
@click.option("--iter", type=int, help="Iterations of each chain.  [default: the design's]")
@click.option("--warmup", type=int, help="Iterations discarded.  [default: the design's]")
@click.option("--thin", type=int, help="Keep one iteration in this many.  [default: the design's]")
@click.option("--chains", type=int, help="Number of chains.  [default: the design's]")
@click.option(
    "--repeats",
    type=int,
    default=10,
    show_default=True,
    help="Other seeds to try, for the Monte Carlo error.",
)
@click.option("--out", metavar="FILE", help="Where to save the record.  [default: look-K.json]")
@reading_options
@allow_option
def command(design: Path, data: Path, out: str | None, **options: Any) -> None:
    """Apply the rules of DESIGN to the patients in DATA, and save a record of the decision.

    DATA has one row for each patient enrolled so far. The next look and `trialsim screen` read
    the record.
    """
    from trialsim.interims.look import interim
    from trialsim.interims.result import stored_checksum

    reading = {key: options.pop(key) for key in READING}
    mcmc = {key: value for key in _CHAIN_KEYS if (value := options.pop(key)) is not None}
    result = interim(design, data, reading=reading, mcmc=mcmc, out=out, **options)
    if out is None:
        path = Path(f"look-{result.look}.json")
        if path.exists() and stored_checksum(path) != result.checksum:
            other = path.with_stem(f"{path.stem}-{result.checksum[:8]}")
            click.echo(f"Warning: {path} holds something else, so this record is {other}", err=True)
            path = other
        result.save(path)
    click.echo(f"{result}\n\nThe record is in {result.path}")
