"""What a level is asked to do next."""

from typing import NamedTuple

from drivers.contract.messages import Command, Kind


class Errand(NamedTuple):
    """Bring a carrier to any of the target places."""

    carrier: int
    targets: tuple[int, ...]
    # A handover, LIFT_TRANSFER, or None to leave it standing there.
    then: Kind | None = None
    request: str = ""
    load: str = ""


class Intake(NamedTuple):
    """Empty a place, usually for a command that brings a carrier into it."""

    place: int
    then: Command | None = None
    request: str = ""
    load: str = ""
    # The escort to bring, leaving the others where they are. None for the nearest.
    escort: int | None = None


class Goals(NamedTuple):
    intakes: tuple[Intake, ...] = ()
    errands: tuple[Errand, ...] = ()
    # The lifts granted to this level. Any other is waited for at its landing.
    lifts: frozenset[int] = frozenset()
    # Places that are open, but that these goals must not disturb.
    keep: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.intakes or self.errands)

    @property
    def is_chore(self) -> bool:
        endings = [*(each.then for each in self.intakes), *(each.then for each in self.errands)]
        return None in endings

    def after(self, command: Command) -> "Goals":
        """What remains once a handover or a lift transfer has started."""
        used = {command.unit} if command.kind is Kind.LIFT_TRANSFER else set()
        return self._replace(
            intakes=tuple(intake for intake in self.intakes if intake.then != command),
            errands=tuple(errand for errand in self.errands if errand.carrier != command.carrier),
            lifts=self.lifts - used,
        )


# A carrier and targets for which no plan exists. With no carrier: a place that cannot be emptied.
DeadEnd = tuple[int, tuple[int, ...]]
