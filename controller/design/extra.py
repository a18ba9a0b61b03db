"""Imports from the `design` extra, which a site PC does without."""

import importlib
from types import ModuleType

from controller.errors import Exit, UserError


def require(module_name: str) -> ModuleType:
    try:
        return importlib.import_module(module_name)
    except ImportError:
        raise UserError(
            f"This needs {module_name.partition('.')[0]}, which is in the design extra. "
            "Install it with: pip install 'slidegrid[design]'",
            Exit.FAILED,
        ) from None
