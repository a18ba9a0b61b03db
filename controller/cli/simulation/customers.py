"""Gives each random arrival its load, from what the controller has reported so far."""

import random
from collections import Counter
from collections.abc import Iterable

from controller.cli.simulation.traffic import Arrival, Mix
from controller.dispatch.requests import Request, RequestKind, RequestState


class Customers:
    def __init__(self, stored: Iterable[str], capacity: int, mix: Mix, seed: int) -> None:
        self._chance, self._capacity, self._mix = random.Random(f"loads {seed}"), capacity, mix
        # The stored loads that nobody has yet asked to retrieve.
        self._stored = list(stored)
        self._open: Counter[RequestKind] = Counter()
        self._made = 0

    def complete(self, arrival: Arrival) -> Arrival:
        """Nobody drives up to a rack that is full, or asks for a load from an empty one."""
        if arrival.load:
            return arrival
        kind, stored = arrival.kind, self._stored
        taken = len(stored) + self._open[RequestKind.STORE] + self._open[RequestKind.RETRIEVE]
        if kind is RequestKind.STORE:
            if taken >= self._capacity and stored and self._mix.retrieve:
                kind = RequestKind.RETRIEVE
        elif not stored and self._mix.store:
            kind = RequestKind.STORE
        if kind is RequestKind.STORE or not stored:
            self._made += 1
            return arrival._replace(kind=kind, load=f"N{self._made}")
        return arrival._replace(kind=kind, load=self._chance.choice(stored))

    def accepted(self, request: Request) -> None:
        self._open[request.kind] += 1
        if request.kind is RequestKind.RETRIEVE and request.load in self._stored:
            self._stored.remove(request.load)

    def finished(self, request: Request) -> None:
        self._open[request.kind] -= 1
        done = request.state is RequestState.DONE
        if request.kind is RequestKind.STORE and done:
            self._stored.append(request.load)
