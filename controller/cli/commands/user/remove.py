from controller.cli.commands.user._arguments import NameArgument
from controller.cli.site_option import SiteOption, find_site


def command(name: NameArgument, site: SiteOption = None) -> None:
    """Remove a user, which ends that user's sessions."""
    from controller.hmi.accounts import users

    with users.editing_accounts(find_site(site).state_dir) as accounts:
        users.account_named(name, accounts)
        del accounts[name]
    print(f"Removed {name}.")
