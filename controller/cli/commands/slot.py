from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli.designing import Plot, Seed, finite, positive
from controller.cli.output import JsonFlag

Policy = Literal["random", "abc", "ftb", "sa", "ica", "crl", "cda"]
Model = Literal["crane", "robot-aisles", "robot-one-station", "robot-one-side", "robot-three-sides"]


def command(
    orders: Annotated[
        Path, typer.Argument(help="CSV or xlsx: one order to a row, or lines under order,product.")
    ],
    policy: Annotated[Policy, typer.Option(help="How to assign products.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV to write.")],
    bins: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bins, under bin,compartments,seconds.")
    ] = None,
    site: Annotated[
        Path | None, typer.Option("--site", metavar="SITE", help="A bin for each load of a site.")
    ] = None,
    model: Annotated[Model | None, typer.Option(help="Bin times from a travel model.")] = None,
    bin_count: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="With --model. By default, as many as needed."),
    ] = None,
    compartments: Annotated[
        int | None,
        typer.Option(min=1, max=1000, help="In each bin of a site or model. By default 6."),
    ] = None,
    zone: Annotated[
        list[float] | None,
        typer.Option(help="The share of the bins in the next nearest zone. May be repeated."),
    ] = None,
    products: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each product's compartments, or its stock.")
    ] = None,
    hold_back: Annotated[
        float,
        typer.Option(
            min=0, max=0.9, callback=finite, help="The share of orders to compare policies on."
        ),
    ] = 0.3,
    effort: Annotated[
        float,
        typer.Option(max=1000, callback=positive, help="Multiplies the time spent searching."),
    ] = 1.0,
    solver_seconds: Annotated[
        float | None,
        typer.Option(
            min=0, callback=finite, help="For exact solving. By default 10, on small cases only."
        ),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Of files that are not Unicode.")] = None,
    seed: Seed = 1,
    plot: Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose which products share a bin, and where each bin lives.

    Fits the policy to all orders and writes product,bin. Then compares all policies on orders
    that are held back from their fit.
    """
    from controller.cli import slotting
    from controller.design.slotting.policies import Settings

    source = slotting.BinSource(bins, site, model, bin_count, compartments, zone or [])
    files = slotting.Files(orders, products, out, plot, encoding)
    slotting.run(policy, files, source, hold_back, Settings(seed, effort, solver_seconds), as_json)
