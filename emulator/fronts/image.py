"""The emulator's memory as the tags of the table."""

import asyncio
from collections.abc import Collection, Sequence

from drivers.contract import codec
from drivers.contract.codec import Values
from drivers.contract.table import ORDER_FIELDS, SLOT_STRIDE, Part, Tag, tags
from emulator.faults import FaultKind
from emulator.fronts.cable import Cable
from emulator.plc import Emulator
from emulator.quirks import Quirk

_EMPTY_SLOT = [0] * (len(ORDER_FIELDS) + 1)


class Image:
    def __init__(self, emulator: Emulator, quirks: Collection[Quirk]) -> None:
        self.tags = tags(emulator.layout)
        self._emulator = emulator
        self._quirks = quirks
        self._positions: tuple[int, Values] = (-1, {})

    def read(self, part: Part) -> Values:
        emulator = self._emulator
        if part == "status":
            return codec.encode_status(emulator.status())
        if part == "identity":
            return codec.encode_identity(emulator.identity)
        if part == "claim":
            return {"Claim": codec.encode_claim(emulator.claim)}
        if part == "positions":
            emulator.note_positions_read()
            if self._positions[0] != emulator.news:
                self._positions = emulator.news, codec.encode_positions(emulator.positions())
            return self._positions[1]
        values: dict[str, list[int]] = {}
        for slot in range(emulator.layout.slots):
            words = self._slot_words(slot)
            values |= {f"Order{slot}": words[:-1], f"Sequence{slot}": words[-1:]}
        return values

    def write(self, cable: Cable, values: dict[Tag, Sequence[int]]) -> None:
        """Carry out one request's writes, unless a link fault strikes those that commit."""
        commits = any(tag.name.startswith("Sequence") for tag in values)
        fault = self._emulator.faults.strike_write() if commits else None
        if fault is None or fault.kind in (FaultKind.DROP_AFTER_WRITE, FaultKind.LATE_REPLY):
            self._store(values)
        elif fault.kind == FaultKind.LATE_WRITE:
            asyncio.get_running_loop().call_later(fault.delay_s, self._store, values)
        if fault and fault.kind in (FaultKind.LATE_REPLY, FaultKind.LATE_WRITE):
            cable.hold_replies(fault.delay_s)
        elif fault:
            cable.cut()

    def _store(self, values: dict[Tag, Sequence[int]]) -> None:
        for tag, numbers in values.items():
            if tag.part == "claim":
                self._emulator.write_claim(codec.decode_claim(numbers))
                continue
            slot, start = divmod(tag.address - self.tags["Order0"].address, SLOT_STRIDE)
            words = self._slot_words(slot)
            words[start : start + len(numbers)] = numbers
            if start and Quirk.REPEATS_ACT in self._quirks:
                results = self._emulator.program.results
                results[slot] = results[slot]._replace(sequence=0)
            self._emulator.write_order(codec.decode_order(slot, words))

    def _slot_words(self, slot: int) -> list[int]:
        order = self._emulator.orders.get(slot)
        return codec.encode_order(order) if order else _EMPTY_SLOT.copy()
