"""Draws a comparison's summary as bars with error bars."""

import html

import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

COLOURS = qualitative.Safe + qualitative.Dark24
BAR_PIXELS = 26
MARGIN_PIXELS = 140


def bar_figure(summary: pd.DataFrame) -> go.Figure:
    """Draw a `Comparison.summary`, with a panel for each metric and a colour for each method."""
    metrics = list(summary.index.unique("metric"))
    methods = list(summary.index.unique("method"))
    is_grouped = summary.index.nlevels > 2
    figure = make_subplots(
        cols=len(metrics), shared_yaxes=True, subplot_titles=[_text(name) for name in metrics]
    )
    for (metric, method), rows in summary.groupby(["metric", "method"], sort=False):
        if is_grouped:
            labels = [" ".join(map(_text, key[1:-1])) for key in rows.index]
        else:
            labels = [_text(method)]
        bars = go.Bar(
            name=_text(method),
            orientation="h",
            x=rows["mean"].to_list(),
            y=labels,
            error_x={
                "type": "data",
                "array": (rows["high"] - rows["mean"]).to_list(),
                "arrayminus": (rows["mean"] - rows["low"]).to_list(),
            },
            marker_color=COLOURS[methods.index(method) % len(COLOURS)],
            legendgroup=method,
            showlegend=is_grouped and metric == metrics[0],
        )
        figure.add_trace(bars, row=1, col=metrics.index(metric) + 1)
    figure.update_yaxes(type="category", autorange="reversed")
    figure.update_layout(
        template="simple_white",
        barmode="group" if is_grouped else "overlay",
        height=MARGIN_PIXELS + BAR_PIXELS * len(summary) // len(metrics),
        margin={"t": 50, "b": 50},
    )
    return figure


def _text(name: object) -> str:
    """Keep Plotly from reading a name as markup."""
    return html.escape(str(name), quote=False)
