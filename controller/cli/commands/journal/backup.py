from pathlib import Path
from typing import Annotated

import typer

from controller.cli.site_option import SiteOption, find_site
from controller.files.destination import check_destination


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write the copy.")],
    site: SiteOption = None,
) -> None:
    """Copy the journal. The controller may be running."""
    from controller.supervisor.journal import copies

    journal = copies.journal_of(find_site(site))
    check_destination(file, [site, *copies.files_of(journal)])
    copies.back_up(journal, file)
    print(f"Backed up {journal} to {file}.")
