from typing import Annotated

import typer

from controller.cli.site_option import SiteOption, find_site
from controller.errors import UserError


def command(
    host: Annotated[
        list[str] | None,
        typer.Option(help="A further name or address by which clients reach this PC. Repeatable."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Every client must then trust the new one.")
    ] = False,
    site: SiteOption = None,
) -> None:
    """Make the server's certificate. The controller also makes one when it first starts."""
    from controller.hmi.accounts.certificates import Pki
    from controller.hmi.accounts.identity import thumbprint

    found = find_site(site)
    pki = Pki(found.state_dir)
    if pki.server_key_path.exists() and not replace:
        raise UserError(
            "The server has a certificate already. Add --replace, if every client can be made "
            "to trust a new one."
        )
    identity = pki.create_server([*(host or ()), found.opcua.host])
    print(f"Made {pki.server_certificate_path}, thumbprint {thumbprint(identity.certificate)}.")
    print("Give that file to the clients. The controller uses it from its next start.")
