"""The tables that describe the steel: levels, ports, lifts and their timings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.layout.settings.base import CellRef, Name, Seconds, Table, Whole


class LevelSettings(Table):
    """One floor: a grid, with `width` and `height`, or concentric rings, with `rings`."""

    width: Whole | None = Field(None, ge=1, description="Cells along x.")
    height: Whole | None = Field(None, ge=1, description="Cells along y.")
    blocked: tuple[CellRef, ...] = Field((), description="Grid cells that nothing enters.")
    rings: tuple[Whole, ...] | None = Field(
        None, description="Cells in each ring, from the outside. They are named A1, A2, … B1, …"
    )
    transfers: tuple[tuple[CellRef, CellRef], ...] | None = Field(
        None,
        description="Pairs of cells, on neighbouring rings, between which a shuttle can move. "
        "By default, each cell of a ring and the outer cell in line with it.",
    )
    escorts: Whole | None = Field(None, ge=1, description="Overrides `escorts` on this level.")
    count: Whole = Field(1, ge=1, le=100, description="How many levels in a row are like this.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.rings is None and (self.width is None or self.height is None):
            raise ValueError("give `width` and `height` for a grid, or `rings` for rings")
        if self.rings is None and self.transfers is not None:
            raise ValueError("`transfers` belongs to rings; remove it from this grid")
        if self.rings is not None and (self.width or self.height or self.blocked):
            raise ValueError("rings take no `width`, `height` or `blocked`; remove them")
        if self.rings is not None and (not self.rings or min(self.rings) < 1):
            raise ValueError("`rings` needs at least one ring, each of at least one cell")
        return self

    @property
    def size(self) -> int:
        return sum(self.rings) if self.rings else (self.width or 0) * (self.height or 0)


class PortSettings(Table):
    """Where loads enter and leave."""

    name: Name = Field(description="How requests, alarms and operators refer to it.")
    level: Whole = Field(1, ge=1, description="Its level, counted from 1.")
    cell: CellRef = Field(description="A cell on an edge, or beside a blocked cell.")
    direction: Literal["in", "out", "both"] = Field("both", description="Which way loads pass.")


class LiftSettings(Table):
    """A lift stands outside the level, or in a blocked cell, beside its landing."""

    name: Name = Field(description="How alarms and operators refer to it.")
    cell: CellRef = Field(description="Its landing, the same cell on each level.")
    levels: tuple[Whole, ...] | None = Field(None, description="Levels served; by default, all.")


class TimingSettings(Table):
    """How long things take. Planning, expected waits, deadlines and the emulator use these."""

    x_move_s: Seconds = Field(2.88, ge=0.001, description="One cell along x.")
    y_move_s: Seconds = Field(2.88, ge=0.001, description="One cell along y.")
    rotate_s: Seconds = Field(2.88, ge=0.001, description="A ring turning by one cell.")
    ring_transfer_s: Seconds = Field(2.88, ge=0.001, description="From one ring to the next.")
    lift_travel_s: Seconds = Field(3.0, ge=0.001, description="A lift passing one level.")
    lift_transfer_s: Seconds = Field(2.88, ge=0.001, description="Into or out of a lift.")
    handover_s: Seconds = Field(0.0, ge=0, description="A load's usual time at a port.")
    handover_timeout_s: Seconds = Field(
        300.0, gt=0, description="When the PLC gives up on a load that nobody brings or collects."
    )

    @model_validator(mode="after")
    def _timeout_allows_handover(self) -> Self:
        if self.handover_timeout_s <= self.handover_s:
            raise ValueError("make `handover_timeout_s` longer than `handover_s`")
        return self
