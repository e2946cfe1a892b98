"""`trialsim init`."""

import shlex
from pathlib import Path

import click


@click.command("init")
@click.argument("directory", type=click.Path(path_type=Path))
def command(directory: Path) -> None:
    """Write starter designs and scenarios into DIRECTORY, with schemas for editors.

    No file is replaced: if one there differs from the shipped one, nothing is written.
    """
    from trialsim.spec.shipped import init

    paths = init(directory)
    designs = sum(path.is_relative_to(directory / "designs") for path in paths)
    # An option-like or spaced path must survive being pasted into a shell.
    base = directory.absolute() if str(directory).startswith("-") else directory
    design, scenarios, out = (
        shlex.quote(str(base / part))
        for part in ("designs/study-1/default-prior.yaml", "scenarios/study-1", "runs/first")
    )
    click.echo(f"{designs} designs and {len(paths) - designs} scenarios are in {directory}. Try:")
    click.echo(
        f"  trialsim simulate {design} --scenario {scenarios} --trials 200 --seed 1 --out {out}"
    )
