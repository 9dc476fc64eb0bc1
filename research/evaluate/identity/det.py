"""Draw the detection error trade-off (DET) curves of the authentication methods."""

import numpy as np
from scipy.stats import norm

from research.error_rates import error_rates

TICKS_PCT = np.array([1, 2, 5, 10, 20, 40, 60])
# A normal scale has no zero, so a rate of none is drawn just inside the edge.
LEAST, EDGES = 0.005, norm.ppf([0.004, 0.8])
STYLES = ":", "--", "-"


def plot_det(curves, path):
    """`curves` has, for each case and method, the scores of owners and of strangers."""
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure((9, 6.2), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for panel, (case, methods) in zip(panels, curves.items(), strict=True):
        panel.plot(EDGES, EDGES, color="0.8", linewidth=0.8)
        for style, (method, scores) in zip(STYLES, methods.items(), strict=True):
            panel.plot(*norm.ppf(np.clip(error_rates(*scores)[1:], LEAST, 1 - LEAST)), style, label=method)
        panel.set(title=case, xlim=EDGES, ylim=EDGES)
        for axis in panel.xaxis, panel.yaxis:
            axis.set_ticks(norm.ppf([LEAST, *TICKS_PCT / 100]), ["≤½", *TICKS_PCT])
        panel.grid(color="0.93")
    panels[0].legend()
    figure.supxlabel("Strangers accepted, %")
    figure.supylabel("Owners rejected, %")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "det"}):
        figure.savefig(path, metadata={"Date": None})
