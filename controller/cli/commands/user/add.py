from typing import Annotated

import typer

from controller.cli.commands.user._arguments import ROLE_HELP, NameArgument
from controller.cli.passwords import ask_password
from controller.cli.site_option import SiteOption, find_site


def command(
    name: NameArgument, role: Annotated[str, typer.Option(help=ROLE_HELP)], site: SiteOption = None
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from controller.hmi.accounts import users

    state_dir = find_site(site).state_dir
    chosen = users.parse_role(role)
    users.check_new_name(name, users.read_accounts(state_dir))
    hashed = users.hash_password(ask_password(f"Password for {name}", twice=True))
    with users.editing_accounts(state_dir) as accounts:
        users.check_new_name(name, accounts)
        accounts[name] = users.Account(chosen, hashed)
    print(f"Added {name} as {chosen.label}.")
