"""Whether events happened as often as their chances said."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from medgp.evaluation import BIN_EDGES
from medgp.plots.evaluation import diagonal_axes, series_look


def reliability_figure(cases: pd.DataFrame) -> go.Figure:
    """`cases` has `series, chance, happened`. A point's `customdata` is its series and its bin.

    Bars are Wilson's 95% intervals. They take cases as independent, so they are on the narrow side.
    """
    figure = go.Figure()
    for index, (series, rows) in enumerate(cases.groupby("series", sort=False)):
        bins = rows.groupby(np.digitize(rows["chance"], BIN_EDGES[1:-1]))
        n, share = bins.size(), bins["happened"].mean().astype(float)
        centre = (n * share + 1.92) / (n + 3.84)
        reach = 1.96 * np.sqrt(n * share * (1 - share) + 0.96) / (n + 3.84)
        look = series_look(index, str(series))
        bars = {"array": centre + reach - share, "arrayminus": share - centre + reach}
        figure.add_scatter(
            x=bins["chance"].mean(),
            y=share,
            error_y={"thickness": 1, "width": 0, "color": look["marker"]["color"], **bars},
            text=[f"{count:,}" for count in n],
            customdata=[(series, *BIN_EDGES[k : k + 2]) for k in n.index],
            mode="lines+markers",
            hovertemplate="Given %{x:.1%}, it happened in %{y:.1%} of %{text} cases",
            **look,
        )
    return diagonal_axes(figure, "Chance given", "Share that happened")
