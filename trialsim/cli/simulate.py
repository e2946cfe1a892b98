"""trialsim simulate"""

import click

from trialsim.cli.options import allow_option, cluster_options, resumable, seed_option


@click.command("simulate")
@click.argument("designs", metavar="DESIGN...", nargs=-1, required=True)
@click.option(
    "--scenario",
    "scenarios",
    metavar="PATH",
    multiple=True,
    required=True,
    help="A scenario file, or a folder of them. Repeat it for more.",
)
@click.option(
    "--trials",
    type=int,
    default=1000,
    show_default=True,
    help="Trials of each design under each scenario.",
)
@seed_option
@click.option("--out", metavar="DIR", required=True, help="The results folder.")
@cluster_options
@click.option("--quiet", is_flag=True, help="Show no progress.")
@allow_option
def command(
    designs: tuple[str, ...],
    scenarios: tuple[str, ...],
    trials: int,
    seed: int,
    out: str,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Estimate the operating characteristics of designs.

    Every DESIGN (a file, or a folder of them) is simulated under every scenario. Results are saved
    as they arrive: the same command resumes an interrupted run, and more trials, designs or
    scenarios add to the folder.
    """
    import atexit
    import gc

    from trialsim.study.simulate import simulate

    # Collecting Dask, Numba and pandas at exit would add a tenth to a small run.
    atexit.register(gc.freeze)
    with resumable():
        results = simulate(
            designs,
            scenarios,
            trials=trials,
            seed=seed,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=not quiet,
        )
    click.echo(results)
