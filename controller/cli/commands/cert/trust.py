from pathlib import Path
from typing import Annotated

import typer

from controller.cli.client_text import printable
from controller.cli.site_option import SiteOption, find_site
from controller.errors import UserError


def command(
    certificate: Annotated[
        str, typer.Argument(help="A DER or PEM file, or a thumbprint from `slidegrid cert list`.")
    ],
    site: SiteOption = None,
) -> None:
    """Let a client application connect. Its user still has to log in."""
    from controller.hmi.accounts.certificates import Pki, read_certificate
    from controller.hmi.accounts.identity import thumbprint

    pki = Pki(find_site(site).state_dir)
    found = pki.rejected.find(certificate) or pki.trusted.find(certificate)
    if found is None and not Path(certificate).exists():
        raise UserError(
            f"{certificate!r} is neither a file nor a known thumbprint. Let the client try to "
            "connect, then see `slidegrid cert list`."
        )
    found = found or read_certificate(Path(certificate))
    pki.trust(found)
    print(f"Trusting {printable(found.subject.rfc4514_string())}, {thumbprint(found)}.")
