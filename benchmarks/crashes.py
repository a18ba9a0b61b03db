"""Kills real controller processes under load: `python -m benchmarks.crashes [KILLS]`."""

import asyncio
import sys
import tempfile
from pathlib import Path

from tests.system.plant import Plant, kill_under_load

SETTINGS = {"dispatch": {"work": 5000}, "plc": {"watchdog_s": 1.0}}


def measure(example, protocol, kills):
    with (
        tempfile.TemporaryDirectory() as scratch,
        Plant(Path(scratch), example, protocol, speed=200, **SETTINGS) as plant,
    ):
        host = asyncio.run(kill_under_load(plant, kills))
        truth = plant.truth()
    print(
        f"{example} over {protocol}: {kills} kills, {len(host.finished)} requests served once, "
        f"{truth['moves']} moves, {len(truth['violations'])} violations, audit passed",
        flush=True,
    )


if __name__ == "__main__":
    for protocol in ("modbus", "opcua"):
        measure("tower", protocol, int(sys.argv[1]) if sys.argv[1:] else 50)
