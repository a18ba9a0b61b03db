"""What a PLC project needs to know about a site: its tags, its places and its declarations."""

import io
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.files.tables import write_csv
from controller.layout.site import Site
from drivers.contract.layout import GridShape, RackLayout
from drivers.contract.messages import NO_PLACE
from drivers.contract.table import Tag, register_count, tags

_OPCUA_TYPES = {"UINT": "UInt16", "UDINT": "UInt32"}


def tag_files(site: Site) -> dict[str, str]:
    """The text of each file, by its name."""
    environment = Environment(
        loader=PackageLoader("controller.commissioning"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["initial"] = _initial_values
    layout = site.rack.layout
    declarations = environment.get_template("site.st.j2").render(
        layout=layout,
        plc=site.plc,
        tags=tags(layout).values(),
        registers=register_count(layout),
        tables=_layout_tables(layout),
        handover_timeout_ms=round(site.timing.handover_timeout_s * 1000),
        no_place=NO_PLACE,
    )
    return {
        "modbus.csv": _modbus_map(site),
        "opcua.csv": _opcua_nodes(site),
        "places.csv": _places(site),
        "site.st": declarations,
        "globals.st": environment.get_template("globals.st").render(),
    }


def _modbus_map(site: Site) -> str:
    return _csv(
        ("name", "address", "registers", "type", "word_order", "access", "meaning"),
        (
            (
                tag.name,
                site.plc.base_address + tag.address,
                tag.registers,
                tag.data_type,
                site.plc.word_order if tag.data_type == "UDINT" else "",
                _access(tag),
                tag.meaning,
            )
            for tag in tags(site.rack.layout).values()
        ),
    )


def _opcua_nodes(site: Site) -> str:
    return _csv(
        ("name", "namespace_uri", "node_id", "type", "array_length", "access", "meaning"),
        (
            (
                tag.name,
                site.plc.namespace_uri,
                "s=" + site.plc.node_id_template.replace("{name}", tag.name),
                _OPCUA_TYPES[tag.data_type],
                tag.length,
                _access(tag),
                tag.meaning,
            )
            for tag in tags(site.rack.layout).values()
        ),
    )


def _places(site: Site) -> str:
    rack = site.rack
    rows: list[tuple[object, ...]] = [
        (place, name, None) for name, place in rack.place_named.items() if rack.level_of[place] >= 0
    ]
    rows += [(lift.place, lift.equipment, lift.index) for lift in rack.lifts]
    rows += [(port.place, port.equipment, port.index) for port in rack.ports]
    return _csv(("place", "name", "unit"), rows)


def _access(tag: Tag) -> str:
    return "read-write" if tag.writable else "read"


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    write_csv(text, header, rows)
    return text.getvalue()


def _layout_tables(layout: RackLayout) -> dict[str, Sequence[int]]:
    """The layout as flat arrays, which is all that every PLC can declare."""
    blocked = [False] * layout.place_count
    rings: list[tuple[int, int]] = []
    transfers: list[list[int]] = []
    for first, shape in zip(layout.first_places, layout.levels, strict=False):
        if isinstance(shape, GridShape):
            for cell in shape.blocked:
                blocked[first + cell] = True
        else:
            rings += zip(accumulate(shape.sizes, initial=first), shape.sizes, strict=False)
            transfers += [sorted(first + cell for cell in pair) for pair in shape.transfers]
    landings = [(n, place) for n, lift in enumerate(layout.lifts) for place in lift.landings]
    return {
        "LevelStart": layout.first_places,
        "LevelWidth": [each.width if isinstance(each, GridShape) else 0 for each in layout.levels],
        "Blocked": blocked,
        "RingStart": [start for start, _ in rings],
        "RingSize": [size for _, size in rings],
        "TransferLow": [low for low, _ in transfers],
        "TransferHigh": [high for _, high in transfers],
        "LandingLift": [lift for lift, _ in landings],
        "LandingPlace": [place for _, place in landings],
        "PortPlace": [port.place for port in layout.ports],
        "PortTakesIn": [port.takes_in for port in layout.ports],
        "PortGivesOut": [port.gives_out for port in layout.ports],
    }


def _initial_values(values: Sequence[int]) -> str:
    """Structured Text writes three zeros as 3(0)."""
    runs = [(str(value).upper(), len(list(run))) for value, run in groupby(values)]
    return ", ".join(text if count == 1 else f"{count}({text})" for text, count in runs)
