from controller.cli.client_text import table
from controller.cli.output import JsonFlag, print_json
from controller.cli.site_option import SiteOption, find_site


def command(site: SiteOption = None, as_json: JsonFlag = False) -> None:
    """List the users and their roles."""
    from controller.hmi.accounts.users import read_accounts

    accounts = read_accounts(find_site(site).state_dir)
    rows = [(name, account.role.label) for name, account in accounts.items()]
    if as_json:
        print_json({"users": [{"name": name, "role": role} for name, role in rows]})
    elif rows:
        print("\n".join(table(("User", "Role"), rows)))
    else:
        print("No users. Add one with `slidegrid user add NAME --role ROLE`.")
