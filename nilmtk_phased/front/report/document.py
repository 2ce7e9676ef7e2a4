"""Fills the report's HTML template with its figures, facts and cards. It is the last step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from nilmtk_phased import __version__
from nilmtk_phased.atomic import PathLike, write_text
from nilmtk_phased.core.discovery.loads.suggestions import SUGGESTIONS
from nilmtk_phased.front.report import plots, table
from nilmtk_phased.front.report.advice import Advice
from nilmtk_phased.front.report.cards import Card
from nilmtk_phased.front.report.energy import HomeEnergy
from nilmtk_phased.front.report.totals import USED, RunningTotals
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import is_load_name
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.storage.files import save_model
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.text.offsets import offset_name

METHODS = {
    "learned": "default method",
    "paper": "published PHASED method",
    "pretrained": "pretrained network, with no labels from this home",
    "auto": "loads found in this home's mains, with no labels",
}


@dataclass(frozen=True)
class Presentation:
    """What a page shows that its figures do not say."""

    title: str
    currency: str
    naive: bool = False  # the times have no zone
    zone_is_inferred: bool = False  # from the offsets of the times
    with_generation: bool = False  # measured generation and storage are added back
    colours: plots.Colours = field(default_factory=dict)  # that some names must keep
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording, title: str, currency: str) -> "Presentation":
        inferred = recording.wall_zone != recording.zone
        return cls(title, currency, recording.naive, inferred, recording.added_back)


@cache
def templates() -> jinja2.Environment:
    """Load templates and scripts by their paths under `front`. All that fills them is escaped."""
    loader = jinja2.PackageLoader("nilmtk_phased.front", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, auto_reload=False
    )
    environment.globals |= {"figure": table.figure, "version": __version__}
    return environment


def figures_json(figures: Mapping[str, go.Figure]) -> str:
    """Encode figures so that no name in them can end the script element that holds them."""
    text = to_json_plotly({name: figure.to_dict() for name, figure in figures.items()})
    return str(text).replace("<", "\\u003c")


class Document:
    """The HTML page of one report."""

    def __init__(
        self,
        totals: RunningTotals,
        energy: HomeEnergy,
        home: HomeSummary,
        model: Model,
        shown: Presentation,
    ) -> None:
        self._totals, self._energy, self._home, self._model = totals, energy, home, model
        self._shown, self._naive = shown, totals.zone is None or shown.naive
        self.colours = plots.colours_of(energy.shown + energy.folded, shown.colours)
        wiring = home.known_wiring
        self.wiring = wiring.set_axis(list(map(display_name, wiring.index)))
        self._scores = totals.scorer.table()

    @property
    def figure_names(self) -> list[str]:
        names = ["energy", "phases"]
        if self.wiring.shape[1] > 1:
            names += ["balance", *["wiring"] * bool(self._energy.shown or self._energy.folded)]
        return names + ["overlays"] * (not self._scores.empty)

    @cached_property
    def cards(self) -> list[Card]:
        """The cards of the estimated appliances, the largest first."""
        totals, hourly = self._totals, self._totals.hourly_kwh()["estimate"]
        return [
            Card.of(name, hourly[name], totals.activations[name], totals.days)
            for name in self._energy.shown + self._energy.folded
            if name in totals.activations
        ]

    @cached_property
    def unnamed(self) -> dict[str, str]:
        """The found loads that have no name yet, each with any suggestion."""
        suggested = self._home.loads["suggestion"].rename(display_name)
        return {name: suggestion for name, suggestion in suggested.items() if is_load_name(name)}

    def loads(self) -> pd.DataFrame:
        """Give the found loads with the figures of their cards, for a terminal."""
        loads = self._home.loads.rename(display_name)
        for card in (card for card in self.cards if card.name in loads.index):
            figures = card.watts, card.minutes, card.uses_per_day
            loads.loc[card.name, ["watts", "minutes", "uses_per_day"]] = figures
        return loads

    def write(self, path: PathLike, figures: Mapping[str, go.Figure]) -> None:
        """Write the offline page, and beside it any found loads that no file holds."""
        if beside := self.model_beside(path):
            save_model(self._model, beside)
        scripts = {"plotly": get_plotlyjs(), "drawn": figures_json(figures)}
        template = templates().get_template("report/offline.html")
        write_text(path, template.render(**self.facts(), **scripts))

    def model_beside(self, page: PathLike) -> Path | None:
        """Say where the found loads are saved, if no file holds them."""
        unsaved = self._model.path is None and self._model.discovers
        return Path(page).with_suffix(".found.phased") if unsaved else None

    def facts(self) -> dict[str, Any]:
        """Give all that the template shows."""
        energy, costs, shown = self._energy, self._totals.costs, self._shown
        per_phase, totals = energy.daily["mains"].sum(), energy.appliances
        mean, rows = per_phase.mean(), energy.rows()
        scored = [name for name in energy.shown + energy.absent if name in self._scores.index]
        levels = {row.trust for row in rows}
        return {
            "title": shown.title,
            "currency": shown.currency,
            "method": METHODS[self._model.method],
            "first": f"{energy.daily.index[0]:%Y-%m-%d}",
            "last": f"{energy.daily.index[-1]:%Y-%m-%d}",
            "days": self._totals.days,
            "zone": self._zone_name(),
            "offsets": [] if self._naive else self._totals.offsets,
            "bucket_minutes": self._totals.bucket / 60,
            "figures": self.figure_names,
            "periods": energy.periods,
            "bill": energy.bill,
            "advice": Advice(
                self._totals, energy, self.wiring, self.unnamed, shown.currency
            ).lines(),
            "costs": costs,
            "total_cost": energy.total_cost,
            "has_solar": shown.with_generation or len(energy.others) > 2,
            "unpriced_kwh": costs and costs.table.loc[USED].get("unpriced_kwh"),
            "cards": self.cards,
            "used_kwh": max(self._totals.used_kwh, 1e-9),
            "unnamed": self.unnamed,
            "colours": plots.REST_COLOURS | self.colours,
            "suggestions": list(filter(None, SUGGESTIONS)),
            "discovers": self._model.discovers,
            "notes": [*self._home.notes, *shown.notes],
            "rows": rows,
            "trust": totals["trust"].to_dict(),
            "meanings": {k: text for k, text in table.TRUST_MEANINGS.items() if k in levels},
            "guides": energy.guides,
            "any_metered": totals["metered_kwh"][totals["trust"] != "metered"].notna().any(),
            "spanning_kwh": self._totals.spanning_kwh if len(per_phase) > 1 else None,
            "with_generation": shown.with_generation,
            "names": [name for name in totals.index if name not in self.unnamed],
            "absent": energy.absent,
            "total_kwh": per_phase.sum(),
            "per_phase": per_phase.to_dict(),
            "imbalance": 100 * (per_phase - mean).abs().max() / mean if mean > 0 else None,
            "scores": [(name, self._scores.loc[name]) for name in scored],
        }

    def _zone_name(self) -> str:
        if self._naive:
            return "the meter's time"
        # A zone that was only inferred from offsets may be another town's, so those are named.
        offsets = dict.fromkeys(minutes for _, minutes in self._totals.offsets)
        named = " and ".join(map(offset_name, offsets))
        return named if self._shown.zone_is_inferred else str(self._totals.zone)
