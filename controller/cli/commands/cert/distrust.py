from typing import Annotated

import typer

from controller.cli.site_option import SiteOption, find_site
from controller.errors import UserError


def command(
    thumbprint: Annotated[str, typer.Argument(help="From `slidegrid cert list`.")],
    site: SiteOption = None,
) -> None:
    """Stop trusting a client application, which ends its sessions."""
    from controller.hmi.accounts.certificates import Pki

    trusted = Pki(find_site(site).state_dir).trusted
    found = trusted.find(thumbprint)
    if found is None:
        raise UserError(f"{thumbprint!r} names no trusted certificate. See `slidegrid cert list`.")
    trusted.remove(found)
    print(f"No longer trusting {thumbprint}.")
