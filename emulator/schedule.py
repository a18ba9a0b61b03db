"""Injects faults as time passes: from a scenario, or at random."""

import asyncio
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from emulator.chance import RandomFaults
from emulator.faults import INSTANT_FAULTS, Fault
from emulator.plc import Emulator

Inject = Callable[[Fault], None]


@dataclass(frozen=True)
class Cue:
    fault: Fault
    at_s: float = 0.0
    # If given, the fault comes as soon as the drives have started this many commands.
    after_commands: int | None = None


def play(emulator: Emulator, cues: Sequence[Cue], inject: Inject) -> None:
    """Faults due at 0 s are in place on return, before any client can connect."""
    loop = asyncio.get_running_loop()
    waiting = sorted(
        (cue for cue in cues if cue.after_commands), key=lambda cue: cue.after_commands or 0
    )

    def count_commands() -> None:
        while waiting and (waiting[0].after_commands or 0) <= emulator.rack.commands:
            # This runs inside a scan, which a fault must not interrupt.
            loop.call_soon(inject, waiting.pop(0).fault)

    emulator.on_news.append(count_commands)
    for cue in cues:
        if cue.after_commands is None and cue.at_s:
            loop.call_later(cue.at_s, inject, cue.fault)
        elif cue.after_commands is None:
            inject(cue.fault)


async def play_at_random(emulator: Emulator, mean_gap_s: float, seed: int, inject: Inject) -> None:
    """Runs until cancelled. Each fault repairs itself within the mean gap."""
    faults, chance = RandomFaults(emulator.rack, seed), random.Random(seed)
    while True:
        await asyncio.sleep(chance.expovariate(1 / mean_gap_s))
        fault, lasts_s = faults.draw(), chance.uniform(0.2, 1.0) * mean_gap_s
        inject(fault if fault.kind in INSTANT_FAULTS else replace(fault, lasts_s=lasts_s))
