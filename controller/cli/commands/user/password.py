from dataclasses import replace

from controller.cli.commands.user._arguments import NameArgument
from controller.cli.passwords import ask_password
from controller.cli.site_option import SiteOption, find_site


def command(name: NameArgument, site: SiteOption = None) -> None:
    """Change a user's password, which ends that user's sessions."""
    from controller.hmi.accounts import users

    state_dir = find_site(site).state_dir
    users.account_named(name, users.read_accounts(state_dir))
    hashed = users.hash_password(ask_password(f"New password for {name}", twice=True))
    with users.editing_accounts(state_dir) as accounts:
        accounts[name] = replace(users.account_named(name, accounts), hash=hashed)
    print(f"Changed the password of {name}.")
