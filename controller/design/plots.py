"""Charts, drawn without a display."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.design.extra import require
from controller.errors import UserError

_FORMATS = (".png", ".svg", ".pdf")


def check_can_plot(path: Path) -> None:
    """To call before the work whose result is to be drawn."""
    if path.suffix.lower() not in _FORMATS:
        raise UserError(f"{path}: a plot's name must end in {', '.join(_FORMATS)}.")
    require("matplotlib.figure")


@contextmanager
def chart(path: Path, x_label: str, y_label: str, height_in: float = 4.5) -> Iterator[Any]:
    figure = require("matplotlib.figure").Figure(figsize=(8, height_in), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(alpha=0.3)
    yield axes
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=150)


def plot_bars(
    path: Path, groups: Sequence[str], series: Mapping[str, Sequence[float]], x_label: str
) -> None:
    thickness = 0.8 / len(series)
    with chart(path, x_label, "", 1.5 + 0.2 * len(groups) * len(series)) as axes:
        for index, (label, values) in enumerate(series.items()):
            rows = [row - 0.4 + (index + 0.5) * thickness for row in range(len(groups))]
            axes.bar_label(axes.barh(rows, values, thickness, label=label), fmt="%.1f", padding=2)
        axes.set_yticks(range(len(groups)), groups)
        axes.invert_yaxis()
        axes.margins(x=0.08, y=0.02)
