"""Reads the unit files."""

from collections import defaultdict

from tests.support import ROOT

DEPLOY = ROOT / "deploy"


def settings(path):
    """Every value of each key."""
    found = defaultdict(list)
    for line in path.read_text().splitlines():
        key, equals, value = line.partition("=")
        if equals and not key.startswith("#"):
            found[key].append(value)
    return found
