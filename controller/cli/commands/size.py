import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli.designing import Plot, Seed, finite, positive
from controller.cli.output import JsonFlag
from controller.errors import UserError

Triple = tuple[float, float, float]


def _measures(values: Triple) -> Triple:
    if not all(0.001 <= value <= 1000 for value in values):
        raise typer.BadParameter("give three numbers from 0.001 to 1000.")
    return values


def _limit(text: str, unit: str = "METRES") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=unit, callback=positive, help=text)
    return option


def command(
    context: typer.Context,
    volume: Annotated[
        float | None,
        typer.Option(callback=positive, help="For the continuous optimum, in seconds cubed."),
    ] = None,
    capacity: Annotated[
        int | None, typer.Option(min=1, help="For real racks: the loads to hold.")
    ] = None,
    cell: Annotated[
        Triple,
        typer.Option(metavar="X Y Z", callback=_measures, help="A cell's size, in metres."),
    ] = (1.0, 1.0, 1.0),
    speed: Annotated[
        Triple,
        typer.Option(
            metavar="X Y Z", callback=_measures, help="Mean m/s of shuttles, and of the lift."
        ),
    ] = (1.0, 1.0, 1.0),
    max_length: Annotated[float | None, _limit("Along x, the side with the port.")] = None,
    max_width: Annotated[float | None, _limit("Along y.")] = None,
    max_height: Annotated[float | None, _limit("Of all levels.")] = None,
    max_footprint: Annotated[float | None, _limit("Length times width.", "M2")] = None,
    min_density: Annotated[
        float | None,
        typer.Option(
            min=0.1, max=1, callback=finite, help="Loads to a cell, at least. By default 0.85."
        ),
    ] = None,
    motion: Annotated[
        Literal["single", "parallel", "block"], typer.Option(help="As in the site file.")
    ] = "single",
    port: Annotated[
        Literal["middle", "corner"], typer.Option(help="Where the port and the lift stand.")
    ] = "middle",
    handover_seconds: Annotated[
        float, typer.Option(min=0, max=3600, callback=finite, help="A load's time at the port.")
    ] = 0.0,
    rate: Annotated[
        float | None,
        typer.Option(
            min=0.01, max=1e6, callback=finite, help="Requests an hour. By default, none queues."
        ),
    ] = None,
    check: Annotated[
        int, typer.Option(min=0, max=100, help="How many of the best racks to simulate.")
    ] = 4,
    requests: Annotated[int, typer.Option(min=10, max=100_000, help="In each simulation.")] = 100,
    seed: Seed = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the best rack as a site file.")
    ] = None,
    plot: Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose the shape of a rack.

    With --capacity, finds the rack with the shortest wait among those that are dense enough.
    With --volume, gives the optimum of Zaerpour, Yu and de Koster's continuous model.
    """
    from controller.cli import sizing
    from controller.design.sizing.racks import Axes, Brief

    if volume is not None:
        _refuse_others(context)
        sizing.print_continuous(volume, as_json)
        return
    if capacity is None:
        raise UserError("Give --capacity for real racks, or --volume for the continuous optimum.")
    brief = Brief(
        capacity,
        Axes(*cell),
        Axes(*speed),
        Axes(*(limit or math.inf for limit in (max_length, max_width, max_height))),
        max_footprint or math.inf,
        motion,
        port == "corner",
        handover_seconds,
        rate,
    )
    sizing.run(brief, min_density, sizing.Checking(check, requests, seed), out, plot, as_json)


def _refuse_others(context: typer.Context) -> None:
    for name in context.params:
        source = context.get_parameter_source(name)
        if name not in ("volume", "as_json") and source and source.name != "DEFAULT":
            raise UserError(f"--{name.replace('_', '-')} does not go with --volume. Leave one out.")
