"""From data frames to tables and plots.

    python examples/study.py study.png [RECORDING]

Without a recording it makes up an outing, whose figures show the arithmetic and say nothing of accuracy.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gaithub
from gaithub_nodes import Sit, Stand, Walk, Walker
from gaithub_protocol import SITES

COLUMNS = ["time_s", "acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]


def read(folder):
    return {site: pd.read_csv(file) for site in SITES if (file := Path(folder, f"{site}.csv")).exists()}


def made_up():
    waist = Walker().perform(Stand(3), Walk(20), Stand(8), Walk(45), Sit(30), Walk(70), Stand(3)).motions["waist"]
    return {"waist": pd.DataFrame(np.column_stack([waist.times, waist.values]), columns=COLUMNS)}


def variability(tables):
    """Each walk's CV: as it is reported, from its steady strides, and from all of them."""
    strides = tables["strides"]

    def cv_pct(chosen):
        durations = chosen.groupby("walk_id")["duration_s"]
        return 100 * durations.std() / durations.mean()

    walks = tables["walks"].set_index("walk_id")
    columns = {"steady strides": cv_pct(strides[strides["steady"]]), "all strides": cv_pct(strides)}
    return pd.DataFrame({"reported": walks["stride_time_cv_pct"], **columns}).loc[walks.index].reset_index(drop=True)


def plot(frames, tables, cvs):
    figure, axes = plt.subplot_mosaic("ss;tt;vc", figsize=(10, 8), layout="constrained")
    site, frame = next(iter(frames.items()))
    axes["s"].plot(frame["time_s"], np.linalg.norm(frame[COLUMNS[1:4]], axis=1), linewidth=0.4, color="0.3")
    for walk in tables["walks"].itertuples():
        axes["s"].axvspan(walk.t, walk.end_t, alpha=0.15)
    axes["s"].set(title=f"The {site}, with the walks shaded", ylabel="Acceleration (m/s²)")
    for steady, strides in tables["strides"].groupby("steady"):
        style = {"label": "steady", "marker": "."} if steady else {"label": "left out", "marker": "x"}
        axes["t"].scatter(strides["t"], strides["duration_s"], color="C0" if steady else "C1", **style)
    axes["t"].set(xlabel="Time (s)", ylabel="Stride time (s)", xlim=axes["s"].get_xlim())
    axes["t"].legend()
    walks = tables["walks"]
    axes["v"].errorbar(walks["end_t"] - walks["t"], walks["speed_m_s"], walks["speed_error_m_s"], fmt="o")
    axes["v"].set(xlabel="Length of the walk (s)", ylabel="Speed and its expected error (m/s)")
    cvs.plot.bar(ax=axes["c"], xlabel="Walk", ylabel="Stride time CV (%)", rot=0)
    return figure


def main(picture="study.png", recording=None):
    frames = read(recording) if recording else made_up()
    if not frames:
        sys.exit(f"{recording} is no folder with a file such as waist.csv.")
    tables = gaithub.tables(frames, name=recording or "outing")
    if tables["walks"].empty:
        sys.exit("There is no walk in it.")
    cvs = variability(tables)
    print(cvs.round(2), tables["days"].filter(regex="^(day|steps|wb_all)").T, sep="\n\n")
    plot(frames, tables, cvs).savefig(picture, dpi=100)
    return cvs


if __name__ == "__main__":
    main(*sys.argv[1:])
