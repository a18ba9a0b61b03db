from pathlib import Path
from typing import Annotated

import typer

from controller.cli.site_option import site_path
from controller.files.destination import check_destination, replace_text


def command(
    site: Annotated[
        Path | None,
        typer.Argument(
            help="A site file or an example's name. By default, as for `slidegrid status`.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, standard output.")
    ] = None,
) -> None:
    """Write the controller's OPC UA model as NodeSet2 XML."""
    from controller.hmi.opcua.nodeset import nodeset_xml
    from controller.layout.load import load_site_or_example

    path = site or site_path(None)
    text = nodeset_xml(load_site_or_example(path))
    if out:
        check_destination(out, [path])
        replace_text(out, text)
    else:
        typer.echo(text.encode(), nl=False)
