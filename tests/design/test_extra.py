import sys

import pytest

from controller.design.extra import require
from controller.errors import UserError


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(UserError, match=r"highspy.*pip install 'slidegrid\[design\]'"):
        require("highspy")
