"""Fills the report's HTML template with its figures, facts and cards. It is the last step."""

from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from nilmtk_phased import __version__
from nilmtk_phased.atomic import PathLike, write_text
from nilmtk_phased.core.discovery.loads.suggestions import SUGGESTIONS
from nilmtk_phased.front.report import plots, table
from nilmtk_phased.front.report.cards import Card
from nilmtk_phased.front.report.energy import HomeEnergy
from nilmtk_phased.front.report.totals import USED, RunningTotals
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


class Document:
    """The HTML page of one report."""

    def __init__(
        self,
        totals: RunningTotals,
        energy: HomeEnergy,
        home: HomeSummary,
        model: Model,
        currency: str,
        title: str,
        recording: Recording | None,
    ) -> None:
        self._totals, self._energy, self._home, self._model = totals, energy, home, model
        self._currency, self._title = currency, title
        self._naive = totals.zone is None or bool(recording and recording.naive)
        self._zone_is_inferred = bool(recording and recording.wall_zone != recording.zone)
        self._with_generation = bool(recording and recording.added_back)
        # The words by which the page's command reads the same recording again.
        self.readings = ["READINGS"]

    def write(self, path: PathLike, figures: dict[str, go.Figure]) -> None:
        """Write the page, and beside it any found loads that no file holds."""
        source, *scripts = (
            files(__package__).joinpath(name).read_text("utf-8")
            for name in ("page.html", "edits.js", "page.js")
        )
        template = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined
        ).from_string(source)
        drawn = {name: _embedded(name, figure) for name, figure in figures.items()}
        parts = {"figures": drawn, "plotly": get_plotlyjs(), "scripts": scripts}
        if beside := self.model_beside(path):
            save_model(self._model, beside)
        command = self._command_parts(beside or self._model.path, Path(path))
        write_text(path, template.render(**self._facts(), **parts, command=command))

    def _command_parts(self, model: Path | None, page: Path) -> dict[str, Any]:
        """Give what the page's command is made of. Its output must overwrite no model."""
        stem = (model or page).stem.removesuffix(".found").split(".named")[0]
        ends = (".named.phased" if n == 1 else f".named-{n}.phased" for n in count(1))
        paths = ((model or page).with_name(stem + end) for end in ends)
        output = next(path for path in paths if not path.exists())
        shown = [f"./{p}" if str(p).startswith("-") else str(p) for p in (model or "", output)]
        return {
            "model": shown[0] or (self._model.method if self._model.has_no_fit else ""),
            "output": shown[1],
            "loads": [f"{name} {watts:.0f}" for name, watts in self._totals.loads["watts"].items()],
            "readings": self.readings,
            "period": self._model.period if self._model.labelled else None,
            "offsets": [] if self._naive else self._totals.offsets,
        }

    def _cards(self, colours: dict[Any, str]) -> list[Card]:
        totals, hourly = self._totals, self._totals.hourly_kwh()
        return [
            Card.of(
                name,
                totals.loads.loc[name],
                colour,
                hourly[name],
                totals.activations[name],
                totals.running().loc[name],
                totals.used_kwh,
                totals.days,
            )
            for name, colour in colours.items()
            if name in totals.loads.index
        ]

    def model_beside(self, page: PathLike) -> Path | None:
        """Say where the found loads are saved, if no file holds them."""
        unsaved = self._model.path is None and self._model.discovers
        return Path(page).with_suffix(".found.phased") if unsaved else None

    def _facts(self) -> dict[str, Any]:
        energy, costs, per_phase = (
            self._energy,
            self._totals.costs,
            self._energy.daily["mains"].sum(),
        )
        mean, totals, scores = per_phase.mean(), energy.appliances, self._totals.scorer.table()
        colours = plots.colours_of(pd.Index(energy.shown + energy.folded))
        cards, weeks, shown = self._cards(colours), energy.weeks(), energy.shown + energy.absent
        return {
            "title": self._title,
            "version": __version__,
            "method": METHODS[self._model.method],
            "first": f"{self._energy.daily.index[0]:%Y-%m-%d}",
            "last": f"{self._energy.daily.index[-1]:%Y-%m-%d}",
            "days": self._totals.days,
            "zone": self._zone_name(),
            "bucket_minutes": self._totals.bucket / 60,
            "costs": costs,
            "total_cost": energy.total_cost,
            "always_on": energy.always_on_year(),
            "has_solar": self._with_generation or len(energy.others) > 2,
            "unpriced_kwh": costs and costs.table().loc[USED].get("unpriced_kwh"),
            "cards": cards,
            "colours": colours,
            "likes": {
                c.name: f", {c.suggestion}?" for c in cards if c.suggestion not in ("", c.name)
            },
            "suggestions": filter(None, SUGGESTIONS),
            "discovers": self._model.discovers,
            "notes": self._home.notes,
            "currency": self._currency,
            "rows": energy.rows(weeks),
            "weeks": weeks,
            "guides": energy.guides,
            "any_metered": totals["metered_kwh"][totals["trust"] != "metered"].notna().any(),
            "figure": table.figure,
            "spanning_kwh": self._totals.spanning_kwh if len(per_phase) > 1 else None,
            "with_generation": self._with_generation,
            "names": list(totals.index),
            "dismissible": list(
                totals.index[totals["metered_kwh"].isna() | (not self._totals.metered)]
            ),
            "absent": energy.absent,
            "total_kwh": per_phase.sum(),
            "per_phase": per_phase.to_dict(),
            "imbalance": 100 * (per_phase - mean).abs().max() / mean if mean > 0 else None,
            "scores": [(name, scores.loc[name]) for name in shown if name in scores.index],
        }

    def _zone_name(self) -> str:
        if self._naive:
            return "the meter's time"
        # A zone that was only inferred from offsets may be another town's, so those are named.
        offsets = dict.fromkeys(minutes for _, minutes in self._totals.offsets)
        named = " and ".join(map(offset_name, offsets))
        return named if self._zone_is_inferred else str(self._totals.zone)


def _embedded(name: str, figure: go.Figure) -> str:
    config = {
        "displaylogo": False,
        "responsive": True,
        "showSendToCloud": False,
        "doubleClick": "autosize",
        "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]],
        "displayModeBar": name in ("phases", "overlays"),
    }
    return figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config)
