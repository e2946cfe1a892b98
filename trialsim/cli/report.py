"""trialsim report"""

import click


@click.command("report")
@click.argument("directory", metavar="DIR")
@click.option("--out", metavar="FILE", required=True, help="The report: FILE.html or FILE.docx.")
@click.option(
    "--design",
    metavar="NAME",
    help="The design to report on.  [default: the calibrated one, or else the first]",
)
@click.option(
    "--calibration",
    metavar="DIR",
    help="The design's calibration or search folder.  [default: sought in DIR and its subfolders]",
)
@click.option("--title", metavar="TEXT", help="The report's title.")
def command(
    directory: str, out: str, design: str | None, calibration: str | None, title: str | None
) -> None:
    """Write a protocol's simulation report.

    DIR is a results, calibration or search folder. Its other designs supply the comparison with
    simpler designs and the sensitivity to the prior. A part whose runs are missing says which
    command supplies it.
    """
    from trialsim.report.writing import write_report

    click.echo(write_report(directory, out, design=design, calibration=calibration, title=title))
