"""One look for the notebooks' figures. Series differ in marker and dash, and not only in colour."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

plt.rcParams |= {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlesize": 10,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}

# Okabe and Ito's colours. Our designs are solid, and the rivals dashed.
_STYLES = {
    "lean": ("#0072b2", "o", "-"),
    "frantic": ("#009e73", "s", "-"),
    "paper": ("#000000", "^", "-"),
    "walks-nnls": ("#d55e00", "D", "--"),
    "walks-l1": ("#e69f00", "v", ":"),
    "walks-frantic": ("#cc79a7", "x", "-."),
    "adaptive": ("#0072b2", "o", "-"),
    "per-link": ("#555555", "*", "none"),
}


def curve(axes: Axes, points: pd.DataFrame, x: str, y: str, name: str, **look: Any) -> None:
    """Draw a series, with a band if the table has an interval for `y`."""
    colour, marker, dash = _STYLES.get(name, [*_STYLES.values()][len(axes.lines)])
    points = points.sort_values(x)
    look = {"color": colour, "marker": marker, "linestyle": dash, "markersize": 5, **look}
    axes.plot(points[x], points[y], label=name, **look)
    for low, high in ((f"{y}_low", f"{y}_high"), ("low", "high")):
        if low in points:
            axes.fill_between(points[x], points[low], points[high], color=colour, alpha=0.12, lw=0)
