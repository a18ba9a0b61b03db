"""The Structured Text reference, compiled by matiec and reached through its Modbus registers."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import pytest

from controller.commissioning.tags import tag_files
from drivers.contract import codec
from drivers.contract.table import register_count, tags
from tests.support import ROOT

REFERENCE = ROOT / "deploy" / "plc"
# In order of use: matiec takes no forward references.
PARTS = ("geometry", "interlocks", "positions", "handshake", "scan", "machine", "main")
# The bench sets the inputs and ends the jobs.
IDLE_MACHINE = """
FUNCTION_BLOCK SG_ReadInputs
VAR_IN_OUT Rack : SG_Rack; Inputs : SG_Inputs; END_VAR
RETURN;
END_FUNCTION_BLOCK
FUNCTION_BLOCK SG_RunJob
VAR_INPUT Slot : DINT; END_VAR
VAR_IN_OUT Rack : SG_Rack; Job : SG_Job; END_VAR
RETURN;
END_FUNCTION_BLOCK
"""
CONFIGURATION = """
CONFIGURATION Config
{}
RESOURCE Cpu ON PLC
TASK Cyclic(INTERVAL := T#10ms, PRIORITY := 0);
PROGRAM Main WITH Cyclic : SG_Main;
END_RESOURCE
END_CONFIGURATION
"""


def standard_library():
    """Beside iec2c in matiec's build tree, or under the prefix where it was installed."""
    if not (compiler := shutil.which("iec2c")):
        pytest.skip("iec2c, from matiec, is not on PATH")
    folder = Path(compiler).resolve().parent
    candidates = (folder / "lib", folder.parent / "lib", folder.parent / "share/matiec/lib")
    return next(each for each in candidates if (each / "ieclib.txt").exists())


def compile_plc(site, folder, machine):
    library, exported = standard_library(), tag_files(site)
    parts = {name: (REFERENCE / f"{name}.st").read_text() for name in PARTS}
    parts["machine"] = machine or parts["machine"]
    source = [exported["site.st"], *parts.values(), CONFIGURATION.format(exported["globals.st"])]
    (folder / "all.st").write_text("\n".join(source))
    subprocess.run(["iec2c", "-I", library, "all.st"], cwd=folder, check=True)
    # An index outside its array stops the test, as it would stop a PLC.
    traps = ["-fsanitize=undefined,bounds-strict", "-fsanitize-undefined-trap-on-error"]
    includes = ["-I", library / "C", "-I", "."]
    bench = Path(__file__).with_name("bench.c")
    options = ["-w", "-shared", "-fPIC", *traps, *includes]
    subprocess.run(["cc", *options, bench, "-o", "plc.so", "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(folder / "plc.so")


class CompiledPlc:
    def __init__(self, site, folder, machine=IDLE_MACHINE):
        self.layout = site.rack.layout
        self.bench = compile_plc(site, folder, machine)
        self.bench.registers.restype = ctypes.POINTER(ctypes.c_uint16 * register_count(self.layout))
        self._registers = self.bench.registers().contents
        self._tags = tags(self.layout)
        self._low_first = site.plc.word_order == "low-first"

    def write_claim(self, claim):
        self._write("Claim", codec.encode_claim(claim))

    def write_order(self, order):
        self._write(f"Order{order.slot}", codec.encode_order(order))

    def read(self):
        values = {}
        for name, tag in self._tags.items():
            words = self._registers[tag.address : tag.end]
            wide = tag.data_type == "UDINT"
            values[name] = [codec.join_words(words, self._low_first)] if wide else words
        return values

    def take_starts(self):
        counts = {slot: self.bench.take_start(slot) for slot in range(self.layout.slots)}
        return {
            slot: tuple(self.bench.place_at(slot, index) for index in range(count))
            for slot, count in counts.items()
            if count
        }

    def _write(self, name, words):
        address = self._tags[name].address
        self._registers[address : address + len(words)] = words
