"""The cells of a ring rack, numbered from 0: ring by ring from the outside, clockwise in each."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

MAX_RINGS = 100

# A transfer; or, if both cells are on one ring, a turn that takes the first to the second.
Move = tuple[int, int]
# A name such as "B3", or (position, ring) counted from 1.
CellRef = str | Sequence[int]


@dataclass(frozen=True, eq=False)
class Geometry:
    sizes: tuple[int, ...]
    transfers: tuple[Move, ...]

    @cached_property
    def rings(self) -> Sequence[range]:
        return [range(*ends) for ends in pairwise((0, *accumulate(self.sizes)))]

    @cached_property
    def ring_of(self) -> Sequence[int]:
        return [ring for ring, size in enumerate(self.sizes) for _ in range(size)]

    @cached_property
    def size(self) -> int:
        return sum(self.sizes)

    @cached_property
    def across(self) -> Sequence[Sequence[int]]:
        """For each cell, those that a transfer reaches."""
        found: list[list[int]] = [[] for _ in range(self.size)]
        for outer, inner in self.transfers:
            found[outer].append(inner)
            found[inner].append(outer)
        return found

    @cached_property
    def letters(self) -> Sequence[str]:
        """A to Z, then AA."""
        return [
            (chr(64 + ring // 26) if ring >= 26 else "") + chr(65 + ring % 26)
            for ring in range(len(self.sizes))
        ]

    def turned(self, cell: int, clockwise: int) -> int:
        ring = self.rings[self.ring_of[cell]]
        return ring[(cell - ring.start + clockwise) % len(ring)]

    def along(self, cell: int) -> list[int]:
        """The cells that a turn reaches: one on a ring of two, none on a ring of one."""
        count = len(self.rings[self.ring_of[cell]]) - 1
        return [self.turned(cell, 1), self.turned(cell, -1)][:count]

    def way_round(self, source: int, target: int) -> int:
        """The fewest turns between two cells of a ring; negative for anticlockwise."""
        size = self.sizes[self.ring_of[source]]
        clockwise = (target - source) % size
        return clockwise if 2 * clockwise <= size else clockwise - size

    def is_turn(self, move: Move) -> bool:
        return self.ring_of[move[0]] == self.ring_of[move[1]]

    def allows(self, move: Move) -> bool:
        source, target = move
        if not (0 <= source < self.size and 0 <= target < self.size):
            return False
        return target in self.across[source] or target in self.along(source)

    def coordinates(self, cell: int) -> tuple[int, int]:
        ring = self.ring_of[cell]
        return cell - self.rings[ring].start + 1, ring + 1

    def name(self, cell: int) -> str:
        position, ring = self.coordinates(cell)
        return f"{self.letters[ring - 1]}{position}"

    def find(self, position: int, ring: int) -> int | None:
        if 1 <= ring <= len(self.sizes) and 1 <= position <= self.sizes[ring - 1]:
            return self.rings[ring - 1][position - 1]
        return None

    def parse(self, ref: CellRef) -> int:
        """Raises ValueError if there is no such cell."""
        cell = None
        if not isinstance(ref, str):
            cell = self.find(*ref)
        elif match := re.fullmatch(r"([A-Z]+)([0-9]{1,9})", ref.replace(" ", "").upper()):
            ring = self.letters.index(match[1]) + 1 if match[1] in self.letters else 0
            cell = self.find(int(match[2]), ring)
        if cell is None:
            shown = repr(ref[:20]) if isinstance(ref, str) else list(ref)
            raise ValueError(f"there is no cell {shown}. Choose from {self._spans()}")
        return cell

    def _spans(self) -> str:
        spans = [" to ".join(map(self.name, sorted({ring[0], ring[-1]}))) for ring in self.rings]
        return ", ".join(spans if len(spans) <= 6 else [*spans[:2], "…", spans[-1]])


def build(sizes: Sequence[int], transfers: Iterable[Sequence[CellRef]] | None = None) -> Geometry:
    """Raises ValueError for a transfer that cannot be built."""
    bare = Geometry(tuple(sizes), ())
    if transfers is None:
        return Geometry(bare.sizes, tuple(sorted(_in_line(bare))))
    pairs = set()
    for refs in transfers:
        outer, inner = sorted(map(bare.parse, refs))
        if bare.ring_of[inner] - bare.ring_of[outer] != 1:
            raise ValueError(
                f"{bare.name(outer)} and {bare.name(inner)} are not on neighbouring rings. "
                "Join a cell to one on the next ring"
            )
        pairs.add((outer, inner))
    return Geometry(bare.sizes, tuple(sorted(pairs)))


def _in_line(geometry: Geometry) -> Iterable[Move]:
    """A ring of one cell is a turntable, in line with every cell around it."""
    for outer, inner in pairwise(geometry.rings):
        if len(inner) == 1:
            yield from ((cell, inner[0]) for cell in outer)
            continue
        for index, cell in enumerate(inner):
            nearest = (2 * index * len(outer) + len(inner)) // (2 * len(inner))
            yield outer[nearest % len(outer)], cell
