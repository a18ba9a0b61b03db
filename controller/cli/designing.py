"""What the commands that design a site share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.output import progress_bar

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a .png, .svg or .pdf.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]


def finite(value: float | None) -> float | None:
    """A range alone lets NaN through."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give a number.")
    return value


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above 0.")
    return value


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each share of the job as it is done."""
    with progress_bar() as bar:
        task = bar.add_task(description, total=1)
        yield lambda share: bar.advance(task, share)
