from pathlib import Path
from typing import Annotated

import typer

from controller.cli.designing import Seed, finite, positive
from controller.cli.output import JsonFlag, print_json
from controller.errors import Exit, UserError


def command(
    site_file: Annotated[
        Path, typer.Argument(metavar="SITE", help="A site file, or an example's name.")
    ],
    requests: Annotated[int, typer.Option(min=1, max=10_000_000, help="How many to make.")] = 1000,
    seed: Seed = 0,
    rate: Annotated[
        float | None,
        typer.Option(
            callback=positive, help="Requests an hour. By default, a rate that suits the site."
        ),
    ] = None,
    fill: Annotated[
        float,
        typer.Option(min=0, max=1, callback=finite, help="The share of the rack loaded at first."),
    ] = 0.8,
    as_json: JsonFlag = False,
) -> None:
    """Run the controller on an emulated rack, in virtual time."""
    from controller.cli.logs import configure_logging
    from controller.cli.simulation.run import simulate
    from controller.cli.simulation.summary import faults_found, print_summary
    from controller.cli.simulation.traffic import Traffic
    from controller.layout.load import load_site_or_example

    site = load_site_or_example(site_file)
    traffic = Traffic(requests, rate, fill=fill)
    configure_logging("error")
    result = simulate(site, traffic, seed)
    if as_json:
        print_json(result.as_json())
    else:
        print_summary(site, result)
    if not result.sound:
        raise UserError(faults_found(result), Exit.FAILED)
