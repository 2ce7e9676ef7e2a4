"""The report's figures, as Plotly figures that a notebook shows too."""

import html
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.report.energy import ALWAYS_ON, SOLAR, UNEXPLAINED
from nilmtk_phased.front.report.periods import DailyEnergy

OPENING_ROWS = 1440
MENU_LETTERS = 22
UNEXPLAINED_COLOUR, INK = "#d3d7dc", "#30363d"
# Of the rows that are no one appliance. Small loads have the last.
REST_COLOURS = {ALWAYS_ON: "#55677d", UNEXPLAINED: UNEXPLAINED_COLOUR, SOLAR: "#f5d76e"}
SMALL_COLOUR = "#b59f8a"
PHASE_COLOURS = ("#8c5a2b", "#30363d", "#8a949e")
# The appliances' colours. Each shows on the page's light and dark grounds, and none is a grey.
PALETTE = (
    "#3b82f6 #f28c28 #1fb08a #e5537a #9070e8 #e0b420 #2bb3d6 #b5683c "
    "#82b534 #d468c8 #2f7f86 #f08a7c #5d63c9 #8f8a2a #b83b4b #7fb0f0"
).split()
Colours = Mapping[str, str]


def label(name: object) -> str:
    """Escape a name, as Plotly reads tags, entities and %{templates} in text."""
    return html.escape(str(name), quote=False).replace("%{", "%&#123;")


def phases_figure(
    mains: pd.DataFrame,
    estimates: pd.DataFrame,
    wiring: pd.DataFrame,
    always_on: float,
    colours: Colours,
) -> go.Figure:
    """Each phase's appliances, stacked, under the measured line. The space between is the rest."""
    figure = make_subplots(mains.shape[1], 1, shared_xaxes=True, vertical_spacing=0.04)
    shown, x, colours = set(), _time_axis(mains.index), {**REST_COLOURS, **colours}
    floors = (mains - estimates @ wiring.fillna(0)).quantile(0.1).clip(lower=1e-9)
    for row, phase in enumerate(mains.columns, 1):
        measured = mains[phase].to_numpy()
        parts = {ALWAYS_ON: 0 * measured + always_on * floors[phase] / floors.sum()}
        parts |= {
            n: share * estimates[n].to_numpy() for n, share in wiring[phase].items() if share > 0
        }
        top = np.sum([0 * measured, *parts.values()], axis=0)
        # Drawn from the top down, each from zero, so that a gap is a gap in every layer.
        layers = [(UNEXPLAINED, UNEXPLAINED_COLOUR, measured, False)]
        for name, watts in reversed(parts.items()):
            layers.append((name, colours[name], top, True))
            top = top - watts
        for name, colour, height, is_appliance in layers:
            key = (name, is_appliance)
            trace = go.Scatter(
                **x,
                y=_watts(np.nan_to_num(height)),
                name=label(name),
                legendgroup=label(key),
                showlegend=key not in shown,
                fill="tozeroy",
                fillcolor=colour,
                line={
                    "width": 0 if is_appliance else 0.6,
                    "color": colour if is_appliance else INK,
                },
                hovertemplate="%{y:.0f} W, " + ("top of the stack" if is_appliance else "measured"),
                mode="lines",
            )
            figure.add_trace(trace, row, 1)
            shown.add(key)
        figure.update_yaxes(title=f"{phase} (W)", row=row, col=1)
    figure.update_xaxes(**_opening_view(mains.index))
    return _styled(
        figure, 90 + 190 * mains.shape[1], legend={"itemclick": False, "itemdoubleclick": False}
    )


def wiring_figure(wiring: pd.DataFrame, colours: Colours) -> go.Figure:
    """A bus bar per phase, and a line from each appliance to the bars that it hangs on."""
    figure = go.Figure()
    for phase, colour in zip(wiring.columns, PHASE_COLOURS, strict=False):
        ends = {"x": [phase, phase], "y": [-0.9, len(wiring) - 0.4]}
        figure.add_scatter(
            **ends, mode="lines", line={"color": colour, "width": 5}, hoverinfo="skip"
        )
    for row, (name, shares) in enumerate(wiring.iterrows()):
        on = shares[shares > 0.005]
        if on.empty:
            unknown = {"text": "unknown", "showarrow": False, "bgcolor": "white"}
            figure.add_annotation(
                x=0.5, xref="paper", y=row, font_color=PHASE_COLOURS[2], **unknown
            )
            continue
        figure.add_scatter(
            x=list(on.index),
            y=[row] * len(on),
            text=[f"{share:.0%}" for share in on],
            name=label(name),
            mode="lines+markers+text",
            textposition="top right",
            marker={"size": 14, "color": colours[name]},
            hoverinfo="name+text",
        )
    ticks = {"tickvals": list(range(len(wiring))), "ticktext": [label(n) for n in wiring.index]}
    figure.update_yaxes(**ticks, range=[len(wiring) - 0.4, -0.9], zeroline=False, fixedrange=True)
    figure.update_xaxes(side="top", range=[-0.5, wiring.shape[1] - 0.5], fixedrange=True)
    return _styled(figure, 90 + 36 * len(wiring), showlegend=False, hovermode="closest")


def energy_figure(daily: DailyEnergy, colours: Colours) -> go.Figure:
    """kWh for each of the table's rows and each day, with what is always on at the bottom."""
    figure, colours = go.Figure(), {**REST_COLOURS, **colours}
    rows = sorted(zip(daily.names, daily.kwh.T, strict=True), key=lambda row: row[0] != ALWAYS_ON)
    for name, kwh in rows:
        bars = _days(pd.Series(kwh, daily.days))
        figure.add_bar(**bars, name=label(name), marker_color=colours.get(name, SMALL_COLOUR))
    figure.update_layout(legend_traceorder="normal")
    return _styled(figure, 360, barmode="relative", yaxis_title="kWh per day")


def balance_figure(mains: pd.DataFrame) -> go.Figure:
    """kWh per phase and day."""
    figure = go.Figure()
    for (phase, kwh), colour in zip(mains.items(), PHASE_COLOURS, strict=False):
        figure.add_scatter(**_days(kwh), name=phase, line_color=colour, mode="lines+markers")
    return _styled(figure, 300, yaxis={"title": "kWh per day", "rangemode": "tozero"})


def overlay_figure(truth: pd.DataFrame, estimates: pd.DataFrame, colours: Colours) -> go.Figure:
    """One appliance at a time, chosen from a menu, and shown at a time when it ran."""
    figure, x = go.Figure(), _time_axis(truth.index)
    # The one that switches the most energy comes first, and is what the figure opens on.
    activity = (truth - truth.median()).abs().sum().sort_values(ascending=False, kind="stable")
    buttons, views = [], [_last_activation(truth[name]) for name in activity.index]
    for number, name in enumerate(activity.index):
        for text, frame, colour in (
            ("metered", truth, INK),
            ("estimated", estimates, colours.get(name, SMALL_COLOUR)),
        ):
            line = {"color": colour, "width": 1.2}
            figure.add_scatter(
                **x, y=_watts(frame[name]), name=text, line=line, visible=number == 0
            )
        visible = [trace // 2 == number for trace in range(2 * truth.shape[1])]
        changes = [{"visible": visible}, {"xaxis.range": views[number]["range"]}]
        short = name if len(name) <= MENU_LETTERS else f"{name[: MENU_LETTERS - 1]}…"
        buttons.append({"label": label(short), "method": "update", "args": changes})
    menu = {"buttons": buttons, "x": 0, "y": 1.02, "xanchor": "left", "yanchor": "bottom"}
    return _styled(figure, 340, updatemenus=[menu], yaxis_title="W", xaxis=views[0])


def _last_activation(watts: pd.Series) -> dict[str, Any]:
    idle = watts.median()
    on = np.flatnonzero((watts - idle).abs() > 0.3 * (watts - idle).abs().max())
    stop = on[-1] + OPENING_ROWS // 4 if len(on) else len(watts)
    return _opening_view(watts.index[: max(stop, OPENING_ROWS)])


def colours_of(names: Iterable[str], kept: Colours) -> dict[str, str]:
    """Give each name the colour that is `kept` for it, or else the least used of the palette."""
    colours = dict(kept)
    for name in names:
        if name not in colours:
            colours[name] = min(PALETTE, key=list(colours.values()).count)
    return colours


def _watts(values: Any) -> Array:
    return np.asarray(values, np.float32)


def _days(kwh: pd.Series) -> dict[str, Any]:
    return {"x": list(kwh.index.strftime("%Y-%m-%d")), "y": _watts(kwh), "yhoverformat": ".2f"}


def _time_axis(index: pd.DatetimeIndex) -> dict[str, Any]:
    """An even index as a start and a step, which costs the page nothing."""
    step = (index[1] - index[0]).total_seconds() * 1000 if len(index) > 1 else 1000
    return {"x0": index[0].isoformat(), "dx": step}


def _opening_view(index: pd.DatetimeIndex) -> dict[str, Any]:
    """The last rows, as many as a screen can tell apart."""
    times = index[-OPENING_ROWS:]
    return {"type": "date", "range": [times[0].isoformat(), times[-1].isoformat()]}


def _styled(figure: go.Figure, height: int, **layout: Any) -> go.Figure:
    figure.update_layout(
        template="plotly_white",
        height=height,
        # The top is the toolbar's and a menu's. The legend goes below the time axis.
        margin={"l": 55, "r": 10, "t": 40, "b": 45},
        legend={"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        hovermode="x unified",
        font={"family": "system-ui, sans-serif", "color": INK},
    )
    return figure.update_layout(**layout)
