"""Options for reading and coding a data file, shared by the commands that take one."""

import csv
import re
from typing import TYPE_CHECKING

import click

from trialsim.cli.options import Command

if TYPE_CHECKING:
    import pandas as pd

# The keywords that `reading_options` adds; `read_data` takes the same ones.
READING = ("encoding", "separator", "decimal", "sheet", "header_row")


def reading_options(command: Command) -> Command:
    """Add `encoding`, `separator`, `decimal`, `sheet` and `header_row`."""
    options = (
        click.option(
            "--encoding", metavar="NAME", help="Text encoding, as in cp1251.  [default: detected]"
        ),
        click.option(
            "--separator",
            metavar="CHARACTER",
            help="Column separator, or the word tab or space.  [default: detected]",
        ),
        click.option(
            "--decimal",
            metavar="MARK",
            help="Decimal mark: point or comma.  [default: detected]",
        ),
        click.option(
            "--sheet", metavar="NAME", help="The Excel sheet or SAS data set, if there are several."
        ),
        click.option(
            "--header-row",
            type=click.IntRange(min=1),
            metavar="N",
            help="The row with the column names, counted from 1.  [default: detected]",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def column_names(values: tuple[str, ...], table: "pd.DataFrame") -> list[str]:
    """The names in lists such as age,crp. A comma that is part of a column's name stays in it."""
    from trialsim.data.cells import folded

    def joined(parts: list[str]) -> str:
        return ",".join(folded(part) for part in parts)

    headers = {joined(str(name).split(",")): str(name) for name in table.columns}
    try:
        rows = [[part.strip() for part in row] for row in csv.reader(values, skipinitialspace=True)]
    except csv.Error as error:
        raise click.UsageError("give column names separated by commas") from error
    names = []
    for parts in rows:
        while parts:
            known = [end for end in range(1, len(parts) + 1) if joined(parts[:end]) in headers]
            # Names that are columns by themselves are read one by one.
            end = 1 if all(joined([part]) in headers for part in parts) else max(known, default=1)
            names.append(parts[0] if end == 1 else headers[joined(parts[:end])])
            parts = parts[end:]
    return [name for name in names if name]


def _parse_levels(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, list[str]] | None:
    levels: dict[str, list[str]] = {}
    for value in values:
        # REDCap's column names have an = in brackets, as in "History (choice=Asthma)".
        named = re.match(r"((?:\([^()]*\)|[^=(])*)=", value) or re.match(r"([^=]*)=?", value)
        assert named is not None
        column, listed = named[1].strip(), value[named.end() :].strip()
        try:
            labels = [label.strip() for label in next(csv.reader([listed], skipinitialspace=True))]
        except csv.Error:
            labels = []
        if not column or len(labels) < 2 or not any(labels):
            raise click.BadParameter(
                f"'{value}' should be a column and two or more labels, as in response=no,yes"
            )
        if column in levels:
            raise click.BadParameter(f"the levels of '{column}' are given twice")
        levels[column] = labels
    return levels or None


def _all_of(conditions: tuple[str, ...]) -> str | None:
    if len(conditions) > 1:
        return " and ".join(f"({condition})" for condition in conditions)
    return conditions[0] if conditions else None


levels_option = click.option(
    "--levels",
    metavar="COLUMN=A,B",
    multiple=True,
    callback=_parse_levels,
    help="A column's labels in code order: the reference level or 'no event' first. Repeatable.",
)

censor_option = click.option(
    "--censor",
    metavar="COLUMN",
    help="In place of --event, as in CDISC data: 0 for an event, 1 or more if censored.",
)

where_option = click.option(
    "--where",
    metavar="EXPRESSION",
    multiple=True,
    callback=lambda context, parameter, values: _all_of(values),
    help="""Keep these rows, as in 'PARAMCD == "OS" and ITTFL == "Y"'. Repeatable.""",
)


def coding_options(command: Command) -> Command:
    """Add `control`, `treated`, `levels` (a mapping or None) and `complete_cases`."""
    options = (
        click.option("--control", metavar="LABEL", help="The control arm's label."),
        click.option(
            "--treated", metavar="LABEL", help="The treated arm's label, if there are more arms."
        ),
        levels_option,
        click.option(
            "--complete-cases", is_flag=True, help="Leave out the rows that have missing values."
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command
