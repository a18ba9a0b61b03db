"""How commands that work on a running site find its file."""

import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import UserError
from controller.files.text import read_text

if TYPE_CHECKING:
    from controller.layout.site import Site

INSTALLED_SITE = Path("/etc/slidegrid/site.toml")

SiteOption = Annotated[
    Path | None,
    typer.Option(
        "--site",
        metavar="FILE",
        help=f"The site file. By default $SLIDEGRID_SITE, {INSTALLED_SITE}, or the only one in "
        "this folder.",
    ),
]


def find_site(named: Path | None) -> "Site":
    from controller.layout.load import load_site

    return load_site(site_path(named))


def site_path(named: Path | None) -> Path:
    if chosen := named or os.environ.get("SLIDEGRID_SITE"):
        return Path(chosen)
    if INSTALLED_SITE.exists():
        return INSTALLED_SITE
    found = sorted(path for path in Path().glob("*.toml") if _looks_like_site(path))
    if len(found) == 1:
        return found[0]
    cause = f"Found {' and '.join(map(str, found))}" if found else "Found no site file"
    raise UserError(f"{cause}. Name yours with --site FILE, or in $SLIDEGRID_SITE.")


def _looks_like_site(path: Path) -> bool:
    from controller.layout.load import MAX_BYTES

    try:
        text = read_text(path, MAX_BYTES)
    except UserError:
        return False
    try:
        return "levels" in tomllib.loads(text)
    except (ValueError, RecursionError):
        # A site file with a slip in it should get its own message.
        return "levels" in text
