from pathlib import Path
from typing import Annotated

import typer

from controller.cli.output import JsonFlag
from controller.planning.planners import PLANNERS


def command(
    file: Annotated[Path, typer.Argument(help="One problem as JSON, or many as JSON Lines.")],
    planner: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(PLANNERS)}.")
    ] = "auto",
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long auto may search for each problem.")
    ] = 1.0,
    svg: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an animated picture here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan the moves that bring wanted loads to a port.

    Cells are [x, y], from [1, 1] at the lower left. For example:

    \b
    {"width": 10, "height": 10, "ports": [[1, 1]],
     "empty": [[1, 1]], "wanted": [[7, 3], [4, 9]]}

    A problem with the key "rings" is a ring rack.
    """
    from controller.cli.plan_file import answer_file

    raise typer.Exit(answer_file(file, planner, budget, as_json, svg))
