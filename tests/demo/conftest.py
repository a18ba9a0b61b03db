from tests.web.conftest import devtools

__all__ = ["devtools"]
