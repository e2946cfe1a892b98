"""trialsim fit"""

import warnings
from pathlib import Path
from typing import Any

import click

from trialsim.cli.data_options import (
    READING,
    censor_option,
    coding_options,
    column_names,
    reading_options,
    where_option,
)
from trialsim.cli.options import Command, seed_option
from trialsim.families import FAMILY_NAMES, family_named

_CHAIN_KEYS = ("iter", "warmup", "thin", "chains")


def _split_pairs(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, Any]:
    pairs: dict[str, Any] = {}
    for pair in (pair for value in values for pair in value.split(",")):
        key, _, text = (part.strip() for part in pair.partition("="))
        if not key or not text:
            raise click.BadParameter(f"'{pair}' should be KEY=VALUE, as in pairs=true")
        if key in pairs:
            raise click.BadParameter(f"'{key}' is given twice")
        try:
            pairs[key] = int(text) if text.isdecimal() else float(text)
        except ValueError:
            pairs[key] = {"true": True, "false": False}.get(text.lower(), text)
    return pairs


def _split_directions(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, str] | None:
    ways: dict[str, str] = {}
    for value in values:
        name, _, way = (part.strip() for part in value.rpartition("="))
        if not name or not way:
            raise click.BadParameter(f"'{value}' should be MARKER=WAY, as in age=decreasing")
        if name in ways:
            raise click.BadParameter(f"'{name}' is given twice")
        ways[name] = way.lower()
    return ways or None


def _names_option(name: str, help: str) -> Command:
    return click.option(name, metavar="A,B", multiple=True, help=help)


@click.command("fit", short_help="Fit trial data and find who benefits.")
@click.argument("data", type=click.Path(path_type=Path))
@click.option("--outcome", required=True, metavar="COLUMN", help="The outcome, or survival time.")
@click.option("--treatment", required=True, metavar="COLUMN", help="The arm.")
@_names_option("--continuous", "Markers modelled by splines.")
@_names_option("--binary", "Markers with two levels.")
@_names_option("--categorical", "Markers with more levels.")
@_names_option("--predictive", "Markers that may change the effect; '' for none.  [default: all]")
@click.option(
    "--direction",
    metavar="MARKER=WAY",
    multiple=True,
    callback=_split_directions,
    help="The benefit is increasing, or decreasing, in this marker. Repeatable.",
)
@click.option(
    "--family",
    type=click.Choice(FAMILY_NAMES),
    help="The kind of outcome.  [default: continuous, or survival with --event or --censor]",
)
@click.option("--event", metavar="COLUMN", help="For survival: 1 for an event, 0 if censored.")
@censor_option
@click.option("--id", metavar="COLUMN", help="The patients' ids; a second row for one is an error.")
@where_option
@click.option(
    "--better",
    type=click.Choice(["higher", "lower", "longer", "shorter"]),
    help="Which outcomes are better.  [default: higher, or longer for survival]",
)
@click.option(
    "--utilities",
    metavar="U,U",
    callback=lambda _context, _parameter, text: None if text is None else text.split(","),
    help="Each ordinal level's worth, from the lowest level. The mean utility is then analysed.",
)
@coding_options
@click.option("--bma/--no-bma", default=True, help="Average over models, or keep every term in.")
@click.option("--preset", metavar="NAME", help="The prior: centred (default), anchored or fkbma.")
@click.option(
    "--prior",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_split_pairs,
    help="A key of the prior, as in pairs=true. With no --preset, the anchored prior's keys "
    "choose it. Repeatable.",
)
@click.option("--iter", type=int, help="Iterations of each chain, with warm-up.  [default: 4000]")
@click.option("--warmup", type=int, help="Iterations discarded.  [default: half]")
@click.option("--thin", type=int, help="Keep one iteration in this many.  [default: 1]")
@click.option("--chains", type=int, help="Number of chains.  [default: 4]")
@seed_option
@click.option(
    "--alpha",
    type=float,
    default=0.025,
    show_default=True,
    help="The subspace is where P(benefit > margin) > 1 - alpha.",
)
@click.option(
    "--margin",
    type=float,
    default=0.0,
    show_default=True,
    help="The benefit to exceed, in the outcome's units, log odds or log hazard.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A new folder for the saved fit, its tables and its figures.",
)
@reading_options
def command(
    data: Path, preset: str | None, alpha: float, margin: float, out: Path | None, **options: Any
) -> None:
    """Fit the model to the patients in DATA, and say who is expected to benefit.

    DATA is a CSV, Excel, Parquet, SAS, SPSS, Stata, R or Dataset-JSON file. It has one row for
    each patient, or --where chooses one.
    """
    from trialsim.checks import check_number, check_probability
    from trialsim.data.tables import read_data
    from trialsim.fitting.diagnostics import NOT_CONVERGED
    from trialsim.fitting.fit import fit
    from trialsim.fitting.storage import check_folder

    check_probability("--alpha", alpha)
    check_number("--margin", margin)
    if preset is not None and options["prior"].setdefault("preset", preset) != preset:
        raise click.UsageError("--preset and --prior name different presets")
    family = options["family"]
    for flag in ("event", "censor"):
        if family and options[flag] is not None and not family_named(family).censored:
            raise click.UsageError(
                f"only a survival outcome has --{flag}, and --family is {family}"
            )
    if out is not None:
        check_folder(out)
    table = read_data(data, id=options["id"], **{key: options.pop(key) for key in READING})
    for key in ("continuous", "binary", "categorical", "predictive"):
        options[key] = column_names(options[key], table) if options[key] else None
    given = {key: value for key, value in options.items() if value is not None}
    mcmc = {key: given.pop(key) for key in _CHAIN_KEYS if key in given}
    with warnings.catch_warnings():
        # The full check, which summary makes, replaces the quick one.
        warnings.filterwarnings("ignore", NOT_CONVERGED)
        result = fit(table, mcmc=mcmc, **given)
    if out is not None:
        result.export(out, alpha=alpha, margin=margin)
    click.echo(f"{result}\n\n{result.effective_subspace(alpha, margin)}")
    result.summary()
    if out is not None:
        click.echo(f"Wrote the fit, its tables and its figures to {out}", err=True)
