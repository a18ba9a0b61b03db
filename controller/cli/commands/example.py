from typing import Annotated

import typer


def command(
    name: Annotated[str, typer.Argument(help="garage, tower, totes or rings.")],
) -> None:
    """Print a commented site file to start from."""
    from controller.layout.load import example_text

    print(example_text(name), end="")
