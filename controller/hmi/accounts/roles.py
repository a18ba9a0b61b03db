"""What a session may do."""

from enum import IntEnum


class Role(IntEnum):
    """Each may do all that the ones before it may."""

    ANONYMOUS = 0
    VIEWER = 1
    HOST = 2
    OPERATOR = 3
    MAINTAINER = 4

    @property
    def label(self) -> str:
        return self.name.lower()


ACCOUNT_ROLES = {role.label: role for role in Role if role is not Role.ANONYMOUS}
