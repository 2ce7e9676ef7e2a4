"""Draws a report's figures with Plotly, for notebooks."""

import html
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.report.colours import Colours
from nilmtk_phased.front.report.energy import ALWAYS_ON, SOLAR, UNEXPLAINED
from nilmtk_phased.front.report.periods import DailyEnergy
from nilmtk_phased.front.report.uses import LEAST_PHASE_SHARE

# A figure of watts opens on as many rows as a screen can tell apart.
OPENING_ROWS = 1440
MENU_LETTERS = 22
# The quantile of a phase's unexplained watts that shows its part in what is always on.
FLOOR_QUANTILE = 0.1
# An appliance counts as on from this share of its greatest distance from its median.
ON_SHARE = 0.3
INK = "#30363d"
REMAINDER_COLOURS = {ALWAYS_ON: "#55677d", UNEXPLAINED: "#d3d7dc", SOLAR: "#f5d76e"}
SMALL_LOADS_COLOUR = "#b59f8a"
PHASE_COLOURS = ("#8c5a2b", "#30363d", "#8a949e")


def phases_figure(
    mains: pd.DataFrame,
    estimates: pd.DataFrame,
    wiring: pd.DataFrame,
    always_on: float,
    colours: Colours,
) -> go.Figure:
    """Stack each phase's appliances under its measured line. The space between is unexplained.

    Parameters
    ----------
    mains, estimates : pandas.DataFrame
        Evenly spaced watts of the phases, and of the appliances.
    wiring : pandas.DataFrame
        Each appliance's share on each phase, with NaN where that is unknown.
    always_on : float
        Watts of the whole home.
    colours : mapping of str to str

    Returns
    -------
    plotly.graph_objects.Figure
    """
    figure = make_subplots(mains.shape[1], 1, shared_xaxes=True, vertical_spacing=0.04)
    times = _time_axis(mains.index)
    colours = {**REMAINDER_COLOURS, **colours}
    unexplained = mains - estimates @ wiring.fillna(0)
    floors = unexplained.quantile(FLOOR_QUANTILE).clip(lower=1e-9)
    groups_in_legend = set()
    for row, phase in enumerate(mains.columns, 1):
        measured = mains[phase].to_numpy()
        # The product keeps the gaps of the mains.
        layers = {ALWAYS_ON: 0 * measured + always_on * floors[phase] / floors.sum()}
        for name, share in wiring[phase].items():
            if share > 0:
                layers[name] = share * estimates[name].to_numpy()
        for trace in _stacked_traces(measured, layers, colours):
            trace.update(**times, showlegend=trace.legendgroup not in groups_in_legend)
            groups_in_legend.add(trace.legendgroup)
            figure.add_trace(trace, row, 1)
        figure.update_yaxes(title=f"{phase} (W)", row=row, col=1)
    figure.update_xaxes(**_opening_view(mains.index))
    legend = {"itemclick": False, "itemdoubleclick": False}
    return _styled(figure, 90 + 190 * mains.shape[1], legend=legend)


def _stacked_traces(
    measured: Array, layers: dict[str, Array], colours: Colours
) -> list[go.Scatter]:
    """Draw a stack from the top down, each layer from zero, so that a gap is a gap in all."""
    outline = _area(UNEXPLAINED, measured, REMAINDER_COLOURS[UNEXPLAINED])
    outline.update(
        legendgroup="measured",
        line={"width": 0.6, "color": INK},
        hovertemplate="%{y:.0f} W, measured",
    )
    traces = [outline]
    top = np.sum(list(layers.values()), axis=0)
    for name, watts in reversed(layers.items()):
        traces.append(_area(name, top, colours[name]))
        top = top - watts
    return traces


def _area(name: str, watts: Array, colour: str) -> go.Scatter:
    return go.Scatter(
        y=_compact(np.nan_to_num(watts)),
        name=_escaped(name),
        legendgroup=f"layer {_escaped(name)}",
        fill="tozeroy",
        fillcolor=colour,
        line={"width": 0, "color": colour},
        hovertemplate="%{y:.0f} W, top of the stack",
        mode="lines",
    )


def wiring_figure(wiring: pd.DataFrame, colours: Colours) -> go.Figure:
    """Draw a bus bar for each phase, and join each appliance to the bars that it hangs on."""
    figure = go.Figure()
    top = -0.9
    bottom = len(wiring) - 0.4
    for phase, colour in zip(wiring.columns, PHASE_COLOURS, strict=False):
        line = {"color": colour, "width": 5}
        figure.add_scatter(
            x=[phase, phase], y=[top, bottom], mode="lines", line=line, hoverinfo="skip"
        )
    for row, (name, shares) in enumerate(wiring.iterrows()):
        taps = shares[shares > LEAST_PHASE_SHARE]
        if taps.empty:
            style = {"showarrow": False, "bgcolor": "white", "font_color": PHASE_COLOURS[2]}
            figure.add_annotation(text="unknown", x=0.5, xref="paper", y=row, **style)
            continue
        figure.add_scatter(
            x=list(taps.index),
            y=[row] * len(taps),
            text=[f"{share:.0%}" for share in taps],
            name=_escaped(name),
            mode="lines+markers+text",
            textposition="top right",
            marker={"size": 14, "color": colours[name]},
            hoverinfo="name+text",
        )
    figure.update_yaxes(
        tickvals=list(range(len(wiring))),
        ticktext=list(map(_escaped, wiring.index)),
        range=[bottom, top],
        zeroline=False,
        fixedrange=True,
    )
    figure.update_xaxes(side="top", range=[-0.5, wiring.shape[1] - 0.5], fixedrange=True)
    return _styled(figure, 90 + 36 * len(wiring), showlegend=False, hovermode="closest")


def energy_figure(daily: DailyEnergy, colours: Colours) -> go.Figure:
    """Stack each row's kWh by day, with what is always on at the bottom."""
    figure = go.Figure()
    colours = {**REMAINDER_COLOURS, **colours}
    rows = sorted(zip(daily.names, daily.kwh.T, strict=True), key=lambda row: row[0] != ALWAYS_ON)
    for name, kwh in rows:
        colour = colours.get(name, SMALL_LOADS_COLOUR)
        points = _daily_points(pd.Series(kwh, daily.days))
        figure.add_bar(**points, name=_escaped(name), marker_color=colour)
    figure.update_layout(legend_traceorder="normal")
    return _styled(figure, 360, barmode="relative", yaxis_title="kWh per day")


def balance_figure(daily_kwh: pd.DataFrame) -> go.Figure:
    """Plot each phase's kWh by day."""
    figure = go.Figure()
    for (phase, kwh), colour in zip(daily_kwh.items(), PHASE_COLOURS, strict=False):
        points = _daily_points(kwh)
        figure.add_scatter(**points, name=phase, line_color=colour, mode="lines+markers")
    return _styled(figure, 300, yaxis={"title": "kWh per day", "rangemode": "tozero"})


def overlay_figure(truth: pd.DataFrame, estimates: pd.DataFrame, colours: Colours) -> go.Figure:
    """Plot one appliance's metered and estimated watts, when it ran. A menu chooses it."""
    figure = go.Figure()
    times = _time_axis(truth.index)
    # The figure opens on the appliance that switches the most energy.
    switched = (truth - truth.median()).abs().sum()
    names = switched.sort_values(ascending=False, kind="stable").index
    views = [_view_of_last_use(truth[name]) for name in names]
    buttons = []
    for number, name in enumerate(names):
        metered = ("metered", truth[name], INK)
        estimated = ("estimated", estimates[name], colours.get(name, SMALL_LOADS_COLOUR))
        for label, watts, colour in (metered, estimated):
            line = {"color": colour, "width": 1.2}
            figure.add_scatter(
                **times, y=_compact(watts), name=label, line=line, visible=number == 0
            )
        visible = [trace // 2 == number for trace in range(2 * len(names))]
        changes = [{"visible": visible}, {"xaxis.range": views[number]["range"]}]
        buttons.append({"label": _escaped(_shortened(name)), "method": "update", "args": changes})
    menu = {"buttons": buttons, "x": 0, "y": 1.02, "xanchor": "left", "yanchor": "bottom"}
    return _styled(figure, 340, updatemenus=[menu], yaxis_title="W", xaxis=views[0])


def _view_of_last_use(watts: pd.Series) -> dict[str, Any]:
    distance = (watts - watts.median()).abs()
    on_rows = np.flatnonzero(distance > ON_SHARE * distance.max())
    stop = len(watts)
    if len(on_rows):
        stop = on_rows[-1] + OPENING_ROWS // 4
    return _opening_view(watts.index[: max(stop, OPENING_ROWS)])


def _opening_view(index: pd.DatetimeIndex) -> dict[str, Any]:
    times = index[-OPENING_ROWS:]
    return {"type": "date", "range": [times[0].isoformat(), times[-1].isoformat()]}


def _escaped(name: object) -> str:
    """Escape a name, as Plotly reads tags, entities and %{templates} in text."""
    return html.escape(str(name), quote=False).replace("%{", "%&#123;")


def _shortened(name: str) -> str:
    if len(name) <= MENU_LETTERS:
        return name
    return f"{name[: MENU_LETTERS - 1]}…"


def _compact(values: Array | pd.Series) -> Array:
    """Halve the bytes that a notebook stores for a trace."""
    return np.asarray(values, np.float32)


def _daily_points(kwh: pd.Series) -> dict[str, Any]:
    return {"x": list(kwh.index.strftime("%Y-%m-%d")), "y": _compact(kwh), "yhoverformat": ".2f"}


def _time_axis(index: pd.DatetimeIndex) -> dict[str, Any]:
    """Give evenly spaced times as a start and a step in milliseconds, which takes no space."""
    step = 1000.0
    if len(index) > 1:
        step = (index[1] - index[0]).total_seconds() * 1000
    return {"x0": index[0].isoformat(), "dx": step}


def _styled(figure: go.Figure, height: int, **layout: Any) -> go.Figure:
    figure.update_layout(
        template="plotly_white",
        height=height,
        # The top is for the toolbar and any menu. The legend goes below the time axis.
        margin={"l": 55, "r": 10, "t": 40, "b": 45},
        legend={"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        hovermode="x unified",
        font={"family": "system-ui, sans-serif", "color": INK},
    )
    return figure.update_layout(**layout)
