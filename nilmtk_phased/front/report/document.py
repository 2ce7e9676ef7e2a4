"""Makes a report's page: its data as JSON, and the HTML that holds it with its scripts."""

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import pandas as pd

from nilmtk_phased import __version__
from nilmtk_phased.atomic import PathLike, write_text
from nilmtk_phased.core.discovery.loads.suggestions import SUGGESTIONS
from nilmtk_phased.front.report.bill import currency_affixes
from nilmtk_phased.front.report.colours import Colours, colours_of
from nilmtk_phased.front.report.contents import Contents
from nilmtk_phased.front.report.energy import HomeEnergy
from nilmtk_phased.front.report.totals import RunningTotals
from nilmtk_phased.front.report.traces import Traces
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
ASSETS = Path(__file__).parent / "assets"
# The scripts import each other as "page/NAME.js". An import map says where those are: with the
# server, or inside the offline page.
SERVED_IMPORTS = json.dumps({"imports": {"page/": "./assets/"}})
OFFLINE_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:"
)


@dataclass(frozen=True)
class Presentation:
    """What a page shows that its figures do not say.

    Attributes
    ----------
    title, currency : str
    naive : bool
        Whether the times have no zone.
    zone_is_inferred : bool
        Whether the zone was only inferred from the offsets of the times.
    with_generation : bool
        Whether measured generation and storage are added back to the phases.
    colours : mapping of str to str
        The colours that some names must keep.
    notes : tuple of str
        Cautions to show.
    """

    title: str
    currency: str
    naive: bool = False
    zone_is_inferred: bool = False
    with_generation: bool = False
    colours: Colours = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording, title: str, currency: str) -> "Presentation":
        """Describe the page of a recording."""
        zone_is_inferred = recording.wall_zone != recording.zone
        return cls(title, currency, recording.naive, zone_is_inferred, recording.added_back)


class Document:
    """The page of one report.

    Attributes
    ----------
    colours : dict of str to str
        Each appliance's colour.
    wiring : pandas.DataFrame
        Each appliance's share on each phase, with NaN where that is unknown.
    unnamed : dict of str to str
        The found loads that have no name yet, each with any suggestion.
    """

    def __init__(
        self,
        totals: RunningTotals,
        energy: HomeEnergy,
        home: HomeSummary,
        model: Model,
        shown: Presentation,
    ) -> None:
        self._totals = totals
        self._energy = energy
        self._home = home
        self._model = model
        self._shown = shown
        self._is_naive = shown.naive or totals.zone is None
        self.colours = colours_of(energy.shown + energy.folded, shown.colours)
        self.wiring = home.known_wiring.set_axis(list(map(display_name, home.wiring.index)))
        self._loads = home.loads.rename(display_name)
        suggestions = self._loads["suggestion"].items()
        self.unnamed = {name: suggestion for name, suggestion in suggestions if is_load_name(name)}

    def loads(self) -> pd.DataFrame:
        """Give the found loads with their means over all readings, for a terminal."""
        loads = self._loads.copy()
        for name in loads.index.intersection(list(self._totals.uses)):
            uses, minutes = self._totals.uses[name].daily(self._energy.daily.index).sum(axis=0)
            if uses:
                loads.loc[name, "watts"] = 60_000 * self._energy.appliances["kwh"][name] / minutes
            loads.loc[name, "minutes"] = minutes / max(uses, 1)
            loads.loc[name, "uses_per_day"] = uses / self._totals.days
        return loads

    def model_beside(self, page: PathLike) -> Path | None:
        """Say where the found loads are saved beside a page, if no file holds them."""
        if self._model.path is None and self._model.discovers:
            return Path(page).with_suffix(".found.phased")
        return None

    def write(self, path: PathLike) -> None:
        """Write the offline page, and beside it any found loads that no file holds."""
        if model_path := self.model_beside(path):
            save_model(self._model, model_path)
        imports = {
            f"page/{name}": f"data:text/javascript;base64,{base64.b64encode(source).decode()}"
            for name, source in scripts().items()
            if not name.startswith("editing/")
        }
        html = (
            _templates()
            .get_template("page.html")
            .render(
                title=self._shown.title,
                policy=OFFLINE_POLICY,
                imports=json.dumps({"imports": imports}),
                report=self.data,
                report_json=_inside_script(self.data),
                traces_json=_inside_script(Traces.of(self._totals.timeline)),
            )
        )
        write_text(path, html)

    @cached_property
    def data(self) -> dict[str, Any]:
        """All that the page shows but the timeline, ready for `msgspec.json.encode`."""
        totals = self._totals
        shown = self._shown
        contents = Contents(totals, self._energy, self.wiring, self.unnamed, shown.currency)
        scores = totals.scorer.table()
        scored = [name for name in contents.names + self._energy.absent if name in scores.index]
        has_unfound_loads = self.wiring.shape[1] > 1 and not self._model.discovers
        return {
            "title": shown.title,
            "currency": shown.currency,
            "currencyAffixes": currency_affixes(shown.currency),
            "version": __version__,
            "method": METHODS[self._model.method],
            "zone": self._zone_name(),
            "offsets": [] if self._is_naive else totals.offsets,
            "seconds": float(totals.period),
            "phases": list(self.wiring.columns),
            "hasOwnPower": contents.has_own_power,
            "ownPowerIsMeasured": bool(shown.with_generation),
            "notes": list(dict.fromkeys([*self._home.notes, *shown.notes])),
            "suggestions": list(filter(None, SUGGESTIONS)),
            "absent": self._energy.absent,
            "spanningKwh": float(totals.spanning_kwh) if has_unfound_loads else None,
            "scores": scores.loc[scored].rename_axis("name").reset_index().to_dict("records"),
            "pricing": self._pricing(),
            "rows": [*map(self._appliance, contents.names), *contents.remainders()],
            "days": contents.days(),
            "periods": contents.periods(),
            "bills": contents.bills(),
        }

    def _appliance(self, name: str) -> dict[str, Any]:
        shares = self.wiring.loc[name]
        return {
            "name": name,
            "kind": "appliance",
            "colour": self.colours[name],
            "isFoundLoad": name in self._loads.index,
            "isUnnamed": name in self.unnamed,
            "suggestion": self.unnamed.get(name, ""),
            "rangeIsGuide": bool(self._energy.trust[name].is_guide),
            "wiring": None if shares.isna().any() else shares.astype(float).round(3).tolist(),
        }

    def _pricing(self) -> dict[str, Any] | None:
        costs = self._totals.costs
        if costs is None:
            return None
        tariff = costs.tariff
        dearest = None
        if costs.dearest_price is not None:
            dearest = {"price": costs.dearest_price, "share": costs.dearest_time}
        return {
            "rates": [[str(when), float(price)] for when, price in tariff.rates.items()],
            "ownPrice": None if tariff.own_price is None else float(tariff.own_price),
            "terms": asdict(tariff.terms) | {"surcharges": list(tariff.terms.surcharges.items())},
            "dearest": dearest,
            "unpriced": costs.describe_unpriced(),
        }

    def _zone_name(self) -> str:
        if self._is_naive:
            return "the meter's time"
        if not self._shown.zone_is_inferred:
            return str(self._totals.zone)
        # A zone that was only inferred from offsets may be another town's, so those are named.
        offsets = dict.fromkeys(minutes for _, minutes in self._totals.offsets)
        return " and ".join(map(offset_name, offsets))


def served_page() -> str:
    """Give the HTML of the page that fetches its data and its scripts from a home's server."""
    return (
        _templates()
        .get_template("page.html")
        .render(title="Your home", policy=None, imports=SERVED_IMPORTS, report=None)
    )


def served_imports_hash() -> str:
    """Give the source by which a Content-Security-Policy admits the served page's import map."""
    digest = hashlib.sha256(SERVED_IMPORTS.encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


@cache
def scripts() -> Mapping[str, bytes]:
    """Give the page's scripts, by their paths under `assets`."""
    paths = sorted(ASSETS.rglob("*.js"))
    return {path.relative_to(ASSETS).as_posix(): path.read_bytes() for path in paths}


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )


def _inside_script(data: object) -> str:
    """Encode data so that no name in it can end the script element that holds it."""
    return msgspec.json.encode(data).decode().replace("<", "\\u003c")
