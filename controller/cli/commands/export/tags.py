from pathlib import Path
from typing import Annotated

import typer


def command(
    site: Annotated[Path, typer.Argument(help="The site file.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path("tags"),
) -> None:
    """Write the register map, the OPC UA nodes and the declarations for the PLC project."""
    from controller.commissioning.tags import tag_files
    from controller.layout.load import load_site_or_example

    files = tag_files(load_site_or_example(site))
    out.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (out / name).write_text(text, encoding="utf-8")
        print(out / name)
