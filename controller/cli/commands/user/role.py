from dataclasses import replace
from typing import Annotated

import typer

from controller.cli.commands.user._arguments import ROLE_HELP, NameArgument
from controller.cli.site_option import SiteOption, find_site


def command(
    name: NameArgument,
    role: Annotated[str, typer.Argument(help=ROLE_HELP)],
    site: SiteOption = None,
) -> None:
    """Change a user's role."""
    from controller.hmi.accounts import users

    chosen = users.parse_role(role)
    with users.editing_accounts(find_site(site).state_dir) as accounts:
        accounts[name] = replace(users.account_named(name, accounts), role=chosen)
    print(f"{name} is now {chosen.label}.")
