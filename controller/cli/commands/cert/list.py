from controller.cli.client_text import table
from controller.cli.output import JsonFlag, print_json
from controller.cli.site_option import SiteOption, find_site


def command(site: SiteOption = None, as_json: JsonFlag = False) -> None:
    """List the server's certificate, the trusted clients and those lately rejected."""
    from controller.hmi.accounts.certificates import Pki, read_certificate
    from controller.hmi.accounts.identity import thumbprint

    pki = Pki(find_site(site).state_dir)
    own = pki.server_certificate_path
    shelves = {
        "server": [read_certificate(own)] if own.exists() else [],
        "trusted": pki.trusted.all(),
        "rejected": pki.rejected.all(),
    }
    rows = [
        {
            "state": state,
            "thumbprint": thumbprint(certificate),
            "expires": certificate.not_valid_after_utc.date().isoformat(),
            "subject": certificate.subject.rfc4514_string(),
        }
        for state, certificates in shelves.items()
        for certificate in certificates
    ]
    if as_json:
        print_json({"certificates": rows})
    elif rows:
        header = ("State", "Thumbprint", "Expires", "Subject")
        print("\n".join(table(header, ([*row.values()] for row in rows))))
    else:
        print("No certificates. Make the server's with `slidegrid cert create`.")
