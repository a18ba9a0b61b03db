"""What the savings, parking and escorts studies share on the command line."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Annotated, Any, TypeVar

import typer
from rich import box
from rich.table import Table

from controller.cli.output import console, print_json, progress_bar

Row = TypeVar("Row")

Sizes = Annotated[
    list[int] | None,
    typer.Option("--size", min=4, max=100, help="The side of a square grid. May be repeated."),
]
Samples = Annotated[int, typer.Option(min=1, max=100_000, help="Random problems for each row.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same figures.")]


def measure_all(measure: Callable[..., Row], jobs: Sequence[tuple[Any, ...]]) -> list[Row]:
    with progress_bar() as progress:
        return [measure(*job) for job in progress.track(jobs, description="Planning")]


def print_rows(rows: Iterable[Any]) -> None:
    print_json({"rows": [asdict(row) for row in rows]})


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
    for heading in headings:
        table.add_column(heading, justify="right" if heading else "left", overflow="fold")
    for row in rows:
        table.add_row(*("" if value is None else str(value) for value in row))
    console.print(title)
    console.print(table)
