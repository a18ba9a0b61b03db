"""The steps of `slidegrid slot`."""

import io
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.cli.designing import progress
from controller.cli.output import console, print_json
from controller.cli.retrieval_studies import print_table
from controller.design import plots
from controller.design.slotting import inputs, report, travel
from controller.design.slotting.comparison import LEAST_HELD_BACK, Comparison, compare
from controller.design.slotting.model import Bins, Ints, Orders, Store
from controller.design.slotting.packing import bins_needed
from controller.design.slotting.policies import Settings, assign, can_disperse
from controller.errors import UserError
from controller.files.destination import check_destination, replace_text

_DEFAULT_COMPARTMENTS = 6
_NO_COMPARISON = (
    f"it needs {LEAST_HELD_BACK} orders to hold back, and room to store products whole."
)


@dataclass(frozen=True)
class Files:
    orders: Path
    products: Path | None
    out: Path
    plot: Path | None
    encoding: str | None


@dataclass(frozen=True)
class BinSource:
    file: Path | None
    site: Path | None
    model: str | None
    count: int | None
    compartments: int | None
    zones: list[float]

    def __post_init__(self) -> None:
        if sum(given is not None for given in (self.file, self.site, self.model)) != 1:
            raise UserError("Give one of --bins, --site and --model.")
        if self.count and not self.model:
            raise UserError("--bin-count goes with --model. Leave it out.")
        if self.compartments and self.file:
            raise UserError("The bins file gives the compartments. Leave out --compartments.")
        if not (all(share > 0 for share in self.zones) and math.fsum(self.zones) <= 1):
            raise UserError("Each --zone is a share, such as 0.2, and together they are at most 1.")

    def load(self, needs: Ints, encoding: str | None) -> Bins:
        compartments = self.compartments or _DEFAULT_COMPARTMENTS
        if self.file:
            bins = inputs.read_bins(self.file, encoding)
        elif self.site:
            bins = _site_bins(self.site, compartments)
        else:
            count = self.count or bins_needed(needs, compartments)
            bins = travel.numbered_bins(travel.MODELS[str(self.model)](count), compartments)
        return travel.in_zones(bins, self.zones) if self.zones else bins


def run(
    policy: str,
    files: Files,
    source: BinSource,
    hold_back: float,
    settings: Settings,
    as_json: bool,
) -> None:
    _check_destinations(files, source, hold_back)
    store, orders = _read(files, source)
    with progress(f"Fitting {policy}") as advance:
        assignment = assign(policy, store, orders, replace(settings, advance=advance))
    table = io.StringIO()
    report.write_assignment(table, assignment, store, with_space=files.products is not None)
    replace_text(files.out, table.getvalue())
    with progress("Comparing policies") as advance:
        comparison = compare(store, orders, hold_back, replace(settings, advance=advance))
    summary = report.summarise(policy, assignment, store, orders, comparison)
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary, store, files.out)
        _print_comparison(comparison, hold_back)
    if files.plot:
        _plot(files.plot, comparison)


def _check_destinations(files: Files, source: BinSource, hold_back: float) -> None:
    read = [files.orders, files.products, source.file, source.site]
    check_destination(files.out, read)
    if files.out.suffix.lower() in (".xlsx", ".xls"):
        raise UserError(f"{files.out}: the result is CSV. End its name in .csv.")
    if files.plot:
        check_destination(files.plot, [*read, files.out])
        plots.check_can_plot(files.plot)
        if not hold_back:
            raise UserError("--plot draws the comparison, so --hold-back must be above 0.")


def _read(files: Files, source: BinSource) -> tuple[Store, Orders]:
    names, orders = inputs.read_orders(files.orders, files.encoding)
    needs = np.ones(len(names), np.int64)
    if files.products:
        names, needs = inputs.read_needs(files.products, names, files.encoding)
    return Store(names, needs, source.load(needs, files.encoding)), orders


def _site_bins(path: Path, compartments: int) -> Bins:
    from controller.design.slotting.site_bins import site_bins
    from controller.layout.load import load_site_or_example

    site = load_site_or_example(path)
    with progress("Timing each cell") as advance:
        return site_bins(site, compartments, advance)


def _print_summary(summary: dict[str, Any], store: Store, out: Path) -> None:
    cost_s, count, gap = summary["cost_s"], summary["orders"], summary["gap"]
    lines = [
        f"Wrote {out}: {summary['products']:,} products in {summary['bins_used']:,} of "
        f"{len(store.bins):,} bins.",
        f"With {summary['policy']}, the {count:,} orders take {cost_s:,.1f} s, "
        f"or {cost_s / count:,.1f} s each.",
    ]
    if gap == 0:
        lines.append("That is optimal.")
    elif gap:
        lines.append(f"The optimum is at most {gap:.1%} lower. More --solver-seconds narrow that.")
    if summary["policy"] in ("crl", "cda") and not can_disperse(store):
        lines.append("Nothing is dispersed: no product has two compartments. See --products.")
    console.print("\n".join(lines), soft_wrap=True)


def _print_comparison(comparison: Comparison | None, hold_back: float) -> None:
    if comparison is None:
        if hold_back:
            console.print(f"No comparison: {_NO_COMPARISON}", soft_wrap=True)
        return
    turnover_s = next(s.held_back_s.mean() for s in comparison.scores if s.policy == "ftb") or 1
    print_table(
        f"\nSeconds an order, with {len(comparison.plain.held_back_s):,} orders held back",
        ["policy", "fitted", "held back", "against ftb"],
        [
            (
                score.policy,
                f"{score.fitted_s.mean():.1f}",
                f"{score.held_back_s.mean():.1f}",
                f"{score.held_back_s.mean() / turnover_s:.3f}",
            )
            for score in comparison.scores
        ],
    )
    console.print(report.verdict(comparison), soft_wrap=True)


def _plot(path: Path, comparison: Comparison | None) -> None:
    if comparison is None:
        raise UserError(f"{path}: not drawn, for want of a comparison: {_NO_COMPARISON}")
    series = {
        "orders fitted": [float(score.fitted_s.mean()) for score in comparison.scores],
        "orders held back": [float(score.held_back_s.mean()) for score in comparison.scores],
    }
    plots.plot_bars(path, [score.policy for score in comparison.scores], series, "seconds an order")
