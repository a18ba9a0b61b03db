from pathlib import Path
from typing import Annotated

import typer

from controller.cli.commands.journal._shared import local_user
from controller.cli.site_option import SiteOption, find_site


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")],
    site: SiteOption = None,
) -> None:
    """Put a backup in the journal's place. Stop the controller first."""
    from controller.supervisor.journal import copies

    kept = copies.restore(find_site(site), file, local_user())
    print(f"Restored {file}." + (f" The journal that it replaces is now {kept}." if kept else ""))
    print(
        "The controller will start paused. Check `slidegrid alarms`, and that `slidegrid "
        "inventory` and the open requests still hold. Then run `slidegrid resume`."
    )
