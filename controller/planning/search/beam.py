"""Beam search over the moves of loads.

Under single motion, a layer is one move of any load. Otherwise it is one load's turn in one step.
Options are scored as if their escort found a way, and routed only when they win a place.
"""

from typing import NamedTuple

from controller.planning.search.estimate import arrivals_to_come, moves_to_come
from controller.planning.search.options import NO_ESCORT, SCORED, UNPROMISING, add_options
from controller.planning.search.route import book_route, find_route
from controller.planning.search.state import (
    COST_UNIT,
    ESCORT,
    HELD,
    Array,
    Record,
    carry,
    identity,
    kernel,
    mixed,
    offset,
    part,
    pop,
    push,
    record,
)

HEAD = record(rank="i8", score="i8", last="i8")
SEEN = record(identity="i8", rank="i8")
MOST_OPTIONS = 1 << 24
# Scores are whole numbers, with this many to a move or a step.
_POINTS = 256
_DROPPED = 1 << 62


class Beam(NamedTuple):
    """`heads`, `tokens` and `taken` hold this layer's states and the next's, and one for trials."""

    heads: Array
    tokens: Array
    taken: Array
    options: Array
    queue: Array
    seen: Array
    slides: Array
    legs: Array
    leg_queue: Array
    visits: Array
    scratch: Array


@kernel
def run_beam(jobs: Array, spots: Array, guide: Array, beam: Beam, until_ns: int) -> bool:
    """Search on until that much work is done. True once the pass is over."""
    job = jobs[0]
    heads, tokens, taken, options, queue, seen, slides, legs, leg_queue, visits, scratch = beam
    trial, trial_head = tokens[2 * job.width], heads[2 * job.width]
    while job.work_ns < until_ns:
        base = (job.layer & 1) * job.width
        if job.expanded < job.states:
            parent, first = base + job.expanded, job.options
            job.expanded += 1
            _expand(job, spots, guide, tokens[parent], taken[parent], parent, options)
            for number in range(first, job.options):
                option = options[number]
                score = heads[parent].score + int(job.w[11] * _POINTS)
                if option.stage != UNPROMISING:
                    _play(job, guide, heads[parent], tokens[parent], option, trial_head, trial)
                    score = _score(job, spots, guide, option, trial_head, trial, scratch)
                _enqueue(job, queue, score, number)
            continue
        if not job.queued or job.kept == job.width:
            if not _next_layer(job, guide, tokens, taken):
                return True
            continue
        key = pop(queue, job.queued)
        job.queued -= 1
        job.work_ns += 50
        score, number = key >> 24, key & (MOST_OPTIONS - 1)
        option = options[number]
        parent, child = option.parent, job.width - base + job.kept
        head = heads[child]
        _play(job, guide, heads[parent], tokens[parent], option, head, tokens[child])
        if option.stage != SCORED:
            score = _score(job, spots, guide, option, head, tokens[child], scratch)
            _enqueue(job, queue, score, number)
            continue
        name = _identify(job, tokens[child])
        known = seen[name & (len(seen) - 1)]
        if known.identity == name and known.rank <= head.rank:
            continue
        leg = 0
        if option.escort != NO_ESCORT:
            escort = tokens[parent, option.escort]
            leg = find_route(job, spots, taken[parent], escort, option, legs, leg_queue, visits)
            if leg < 0:
                continue
            extra, option.moves = legs[leg].moves - option.moves, legs[leg].moves
            if job.tick == 1:
                head.rank += extra
            elif extra:
                _enqueue(job, queue, score + extra * _POINTS, number)
                continue
            if job.slides + option.moves > len(slides):
                return True
        _copy(job, taken[parent], taken[child])
        if option.escort != NO_ESCORT:
            escort = tokens[parent, option.escort]
            head.last = book_route(
                job, taken[child], escort, option.tail, legs, leg, slides, head.last
            )
        known.identity, known.rank, head.score = name, head.rank, score
        if _distance_left(job, guide, tokens[child]):
            job.kept += 1
        elif head.rank < job.best_rank:
            job.best_rank, job.best_slide = head.rank, head.last
    return False


@part
def _enqueue(job: Record, queue: Array, score: int, number: int) -> None:
    if score < _DROPPED:
        push(queue, job.queued, (score << 24) + number)
        job.queued += 1


@part
def _copy(job: Record, source: Array, target: Array) -> None:
    for cell in range(len(source)):
        target[cell] = source[cell]
    job.work_ns += 60 + len(source) // 2


@part
def _expand(
    job: Record,
    spots: Array,
    guide: Array,
    tokens: Array,
    taken: Array,
    parent: int,
    options: Array,
) -> None:
    first = job.options
    if job.tick == 1 and first < len(options):
        options[first].escort, options[first].moves, options[first].stage = NO_ESCORT, 0, SCORED
        job.options += 1
    for number in range(job.loads):
        load = tokens[number]
        if (job.tick == 2 or number == job.turn) and load.kind > ESCORT and load.since < job.now:
            add_options(job, spots, guide, tokens, taken, number, options)
    for number in range(first, job.options):
        options[number].parent = parent


@part
def _play(
    job: Record,
    guide: Array,
    before: Record,
    source: Array,
    option: Record,
    head: Record,
    tokens: Array,
) -> None:
    """Set `head` and `tokens` to the outcome of the option."""
    for number in range(len(source)):
        tokens[number] = source[number]
    job.work_ns += 20 + 2 * len(source)
    head.rank, head.last = before.rank, before.last
    if option.escort == NO_ESCORT:
        return
    escort, shift = tokens[option.escort], offset(job, option.direction)
    escort.cell, escort.since, escort.heading = option.tail, job.now, option.direction
    head.rank += option.moves * (COST_UNIT if job.tick == 2 else 1)
    low, high = min(option.tail, option.front - shift), max(option.tail, option.front - shift)
    for number in range(job.loads):
        load = tokens[number]
        if load.kind <= ESCORT:
            continue
        if job.tick == 2:
            # Between plans of equal moves, the earlier arrivals win.
            head.rank += option.moves
        if low <= load.cell <= high and (load.cell - low) % shift == 0:
            arrived = carry(job, guide, load, shift, job.now)
            if arrived and job.tick == 1:
                head.rank += job.now * COST_UNIT


@part
def _score(
    job: Record,
    spots: Array,
    guide: Array,
    option: Record,
    head: Record,
    tokens: Array,
    scratch: Array,
) -> int:
    option.stage = SCORED
    least = head.rank
    for number in range(job.loads):
        load = tokens[number]
        if load.kind > ESCORT:
            distance = guide[load.ports, load.cell].distance
            least += distance * (COST_UNIT + 1)
            if job.tick == 1:
                least += max(load.since, job.now - 1) * COST_UNIT
    if least >= job.best_rank:
        return _DROPPED
    cost, tie_break = head.rank // COST_UNIT, head.rank % COST_UNIT
    if job.tick == 2:
        guess = cost + moves_to_come(job, spots, guide, tokens) + job.w[13] * tie_break
    else:
        guess = cost + arrivals_to_come(job, spots, guide, tokens, scratch) + job.w[12] * tie_break
    return int(min(guess, 1e9) * _POINTS)


@part
def _identify(job: Record, tokens: Array) -> int:
    """States count as the same even if their escorts came by different ways."""
    name = mixed(-job.layer) if job.tick == 1 else 0
    for number in range(len(tokens)):
        token = tokens[number]
        idle = job.now - token.since
        if job.tick == 2:
            idle = 0
        elif token.kind > ESCORT:
            idle = min(idle, number > job.turn)
        elif token.kind == ESCORT and job.longest > 1:
            idle = min(idle, 3)
        if token.kind != HELD or idle < 0:
            name ^= identity(token, idle)
    job.work_ns += 4 * len(tokens)
    return name


@part
def _distance_left(job: Record, guide: Array, tokens: Array) -> int:
    total = 0
    for number in range(job.loads):
        load = tokens[number]
        if load.kind > ESCORT:
            total += guide[load.ports, load.cell].distance
    if total < job.nearest:
        job.nearest, job.nearest_at = total, job.now
    return total


@part
def _next_layer(job: Record, guide: Array, tokens: Array, taken: Array) -> bool:
    job.crowded |= job.kept == job.width
    job.layer += 1
    job.states, job.expanded, job.kept, job.options, job.queued = job.kept, 0, 0, 0, 0
    base = (job.layer & 1) * job.width
    while job.states and job.now - job.nearest_at <= job.patience:
        job.turn += 1
        if job.turn >= job.loads or job.tick == 2:
            job.turn = 0
            job.now += job.tick
            for state in range(base, base + job.states):
                _start_step(job, tokens[state], taken[state])
        for state in range(base, base + job.states):
            if job.tick == 2 or tokens[state, job.turn].kind > ESCORT:
                return True
    return False


@part
def _start_step(job: Record, tokens: Array, taken: Array) -> None:
    tick = job.tick
    for cell in range(len(taken)):
        taken[cell] <<= tick
    for number in range(len(tokens)):
        token = tokens[number]
        if token.kind > ESCORT:
            taken[token.cell] |= (1 << tick) - 1
        elif token.kind == ESCORT or token.since >= job.now:
            taken[token.cell] |= 1
    job.work_ns += len(taken) // 4
