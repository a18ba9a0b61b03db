"""Where idle escorts shorten the next wait."""

from controller.dispatch.routes import Routes

# Placing more takes long and gains little: one of so many is near any load already.
_MOST_PLACED = 24


def escort_spots(
    routes: Routes, level: int, exits: tuple[int, ...], entries: tuple[int, ...], escorts: int
) -> list[int]:
    """Best first. Escorts beyond the level's own wait at the `entries`, for stores."""
    rack = routes.rack
    spots = list(entries[: max(0, escorts - rack.escorts[level])])
    if escorts > _MOST_PLACED:
        return spots
    ranked = [place for place in routes.distances(exits) if place not in spots]
    count = min(len(ranked), escorts - len(spots))
    # Evenly through the nearer two thirds: an escort is of use only between a load and its exit.
    return spots + [ranked[(2 * n + 1) * len(ranked) // (3 * count)] for n in range(count)]
