"""What a state will still cost. These guesses steer the beam; they prove nothing."""

from controller.planning.search.state import ESCORT, FAR, LEAVER, Array, Record, offset, part

# Rows of the scratch array.
_X, _Y, _FREE, _ORDER, _PORT, _PORT_FREE = range(6)
SCRATCH_ROWS = 6


@part
def ahead_and_aside(direction: int, dx: int, dy: int) -> tuple[int, int]:
    ahead, aside = (dy, dx) if direction & 1 else (dx, dy)
    return -ahead if direction & 2 else ahead, aside


@part
def walk(ahead: int, aside: int) -> int:
    """Moves from this place, seen from a load, to the cell in front of it."""
    return abs(ahead - 1) + abs(aside) + (2 if aside == 0 and ahead < 0 else 0)


@part
def slides(ahead: int, aside: int) -> int:
    """Block moves from this place, seen from a load, to any cell in line ahead of it."""
    if ahead > 0:
        return 1 if aside else 0
    return 2 if aside else 3


@part
def moves_to_come(job: Record, spots: Array, guide: Array, tokens: Array) -> float:
    """Each load's cost alone, plus the way to it from an escort or from a farther load's track."""
    total = 0.0
    for number in range(job.loads):
        load = tokens[number]
        if load.kind <= ESCORT:
            continue
        entry, here = guide[load.ports, load.cell], spots[load.cell]
        dx = dy = nearest = FAR
        detour = float(FAR)
        for other in range(len(tokens)):
            token = tokens[other]
            there = spots[token.cell]
            x, y = there.x - here.x, there.y - here.y
            if token.kind == ESCORT:
                if abs(x) + abs(y) < nearest:
                    dx, dy, nearest = x, y, abs(x) + abs(y)
            elif token.kind > ESCORT:
                its = guide[token.ports, token.cell]
                if its.cost > entry.cost or (its.cost == entry.cost and other < number):
                    u, v = spots[its.port].x - here.x, spots[its.port].y - here.y
                    off_track = max(0, min(x, u), -max(x, u)) + max(0, min(y, v), -max(y, v))
                    detour = min(
                        detour, job.w[0] * off_track + job.w[1] + job.w[2] * (abs(x) + abs(y))
                    )
        cost = entry.cost + detour
        for direction in range(4):
            ahead, aside = ahead_and_aside(direction, dx, dy)
            cost = min(cost, entry.via[direction] + walk(ahead, aside))
        total += cost + job.w[3] * entry.cost + job.w[4] * entry.distance
        job.work_ns += 15 + 2 * len(tokens)
    return total


@part
def arrivals_to_come(
    job: Record, spots: Array, guide: Array, tokens: Array, scratch: Array
) -> float:
    """Play the loads out, nearest first, each move by the escort that can serve it soonest.

    Nothing gets in anything's way here, except at the ports.
    """
    escorts = loads = ports = 0
    total = 0.0
    for number in range(len(tokens)):
        token = tokens[number]
        if token.kind > ESCORT:
            key = (guide[token.ports, token.cell].distance << 16) + number
            place = loads
            while place and scratch[_ORDER, place - 1] > key:
                scratch[_ORDER, place] = scratch[_ORDER, place - 1]
                place -= 1
            scratch[_ORDER, place] = key
            loads += 1
            continue
        if token.kind == ESCORT:
            scratch[_X, escorts], scratch[_Y, escorts] = spots[token.cell].x, spots[token.cell].y
            scratch[_FREE, escorts] = token.since
            total -= job.w[5] * min(job.now - token.since, 3)
            escorts += 1
        if token.since >= job.now and (number < job.loads or token.kind != ESCORT):
            scratch[_PORT, ports], scratch[_PORT_FREE, ports] = token.cell, token.since
            ports += 1
    for place in range(loads):
        number = scratch[_ORDER, place] & 0xFFFF
        load = tokens[number]
        entry = guide[load.ports, load.cell]
        cell, step = load.cell, max(load.since, job.now - (number > job.turn))
        total += (
            job.w[6] * entry.distance + job.w[7] * entry.cost + job.w[8] * (step + entry.distance)
        )
        for _ in range(job.horizon):
            if not guide[load.ports, cell].distance:
                break
            cell, step = _next_move(
                job, spots, guide[load.ports, cell], cell, step, scratch, escorts
            )
        entry = guide[load.ports, cell]
        if entry.distance:
            step += max(entry.distance, (entry.cost + 2) // escorts)
        total += job.w[9] * step
        for other in range(ports):
            if scratch[_PORT, other] == entry.port:
                step = max(step, scratch[_PORT_FREE, other] + 1)
        scratch[_PORT, ports], scratch[_PORT_FREE, ports] = entry.port, step + load.hold
        ports += 1
        if load.kind == LEAVER:
            scratch[_X, escorts], scratch[_Y, escorts] = spots[entry.port].x, spots[entry.port].y
            scratch[_FREE, escorts] = step + load.hold
            escorts += 1
        total += job.w[10] * step
    job.work_ns += 5 * len(tokens) + 20 * loads
    return total


@part
def _next_move(
    job: Record, spots: Array, entry: Record, cell: int, step: int, scratch: Array, escorts: int
) -> tuple[int, int]:
    x, y = spots[cell].x, spots[cell].y
    best = FAR << 32
    for direction in range(4):
        if entry.onward >> direction & 1:
            dearer = min(entry.via[direction] - entry.cost, 4)
            for escort in range(escorts):
                ahead, aside = ahead_and_aside(
                    direction, scratch[_X, escort] - x, scratch[_Y, escort] - y
                )
                need = slides(ahead, aside) if job.longest > 1 else walk(ahead, aside)
                ready = scratch[_FREE, escort] + need
                # Of those in time, the escort with the least to spare leaves more for later.
                spare = min(max(step - ready, 0), 3)
                key = (max(step, ready) << 8) + 4 * dearer + 2 * spare + min(need, 100)
                best = min(best, (key << 20) + (escort << 2) + direction)
            job.work_ns += 8 + 2 * escorts
    if best == FAR << 32:
        return cell, step + 1
    escort, step = best >> 2 & 0x3FFFF, (best >> 28) + 1
    scratch[_X, escort], scratch[_Y, escort], scratch[_FREE, escort] = x, y, step
    return cell + offset(job, best & 3), step
