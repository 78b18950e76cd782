"""The control charts of clusters, and what lies behind a group's (Lindquist's Figure 6)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots
from bidsapp.report.comparisons import Compared
from bidsapp.report.page import counted

_DRAWN = 4


@dataclass(frozen=True)
class Charts:
    stored: Stored
    clusters: pd.DataFrame
    table: pd.DataFrame
    traces: pd.DataFrame | None
    null: pd.DataFrame | None
    weights: pd.DataFrame | None
    epoch: str = "Epoch"
    """The name of the shaded span."""
    sides: pd.DataFrame | None = None
    compared: Compared | None = None
    """What a contrast compares, if its sides were stored."""

    @classmethod
    def of(
        cls, stored: Stored, method: str, contrast: str | None, clusters: pd.DataFrame
    ) -> Charts | None:
        """None for results that were stored without them."""
        suffixes = "charts", "traces", "null", "weights", "sides"
        table, traces, null, weights, sides = (stored.table(method, x, contrast) for x in suffixes)
        if table is None:
            return None
        keys = stored.sidecar(method, contrast)
        epoch = "First episode" if "Timing" in keys else "Epoch"
        compared = None if sides is None else Compared.of(keys)
        return cls(stored, clusters, table, traces, null, weights, epoch, sides, compared)

    @property
    def quantity(self) -> str:
        """What the chart is of, with its units."""
        if self.compared:
            return self.compared.label(self.stored)
        return f"Change ({plots.units(self.stored)})"

    @property
    def numbers(self) -> list[int]:
        return list(self.table["cluster"].unique())

    def chart_of(self, number: int) -> pd.DataFrame:
        return self.table[self.table["cluster"] == number]

    def cluster(self, number: int) -> dict[Any, Any]:
        return self.clusters.iloc[number - 1].to_dict() if number else {}

    def label(self, number: int) -> str:
        """Its region or, for a cluster, its number and any anatomy."""
        cluster = self.cluster(number)
        if anatomy := cluster.get("anatomy"):
            return f"{number}: {anatomy}"
        return cluster.get("region") or f"Cluster {number}"

    def title(self, number: int) -> str:
        return plots.short(self.label(number), 40) if number else "Not significant"

    def people_of(self, number: int) -> pd.DataFrame:
        """`traces_of`, by participant."""
        people = () if self.traces is None else self.traces["participant_id"].unique()
        return pd.DataFrame(self.traces_of(number), index=list(people))

    def traces_of(self, number: int) -> FloatArray:
        if self.traces is None:
            return np.empty((0, 0))
        traces = self.traces["chart"][self.traces["cluster"] == number].to_numpy()
        return traces.reshape(-1, len(self.chart_of(number)))

    def figure(self) -> Figure:
        numbers = self.numbers[:_DRAWN]
        if self.compared:
            return self._comparison_figure(self.compared, numbers)
        columns, height = 1 if len(numbers) % 2 else 2, 1.7 + 0.3 * (len(numbers) < 3)
        figure, axes = plots.grid_of(len(numbers), columns, height)
        for panel, number in zip(axes, numbers, strict=True):
            self._chart(panel, number)
        return plots.with_legend(figure, axes[0])

    def people_figure(self) -> Figure:
        parts = [self._traces, self._weights] * (self.traces is not None)
        parts += [self._null] * (self.null is not None)
        height = 2.6 if len(parts) > 1 else 1.5
        figure, axes = plots.panels(1, len(parts), height, width_ratios=[2, 1, 1.2][: len(parts)])
        for panel, draw in zip(axes, parts, strict=True):
            draw(panel, self.numbers[0])
        return figure

    def _comparison_figure(self, compared: Compared, numbers: list[int]) -> Figure:
        """A row a cluster: the two sides, and beside them their contrast."""
        assert self.sides is not None
        figure, axes = plots.grid_of(2 * len(numbers), 2, 1.65 + 0.6 * (len(numbers) < 2))
        for left, right, number in zip(axes[::2], axes[1::2], numbers, strict=True):
            sides = self.sides[self.sides["cluster"] == number].groupby("side", sort=False)
            curves = {str(name): (side["chart"], side["se"]) for name, side in sides}
            plots.sides(left, self.chart_of(number)["time"], curves)
            cluster, title = self.cluster(number), self.title(number)
            if cluster and not cluster.get("region"):
                title += f", {counted(cluster['size'], self.stored.element_name)}"
            left.set(title=title, ylabel=compared.side_label(self.stored))
            plots.time_axis(left, self.stored)
            self._chart(right, number)
            right.set_title(compared.title)
        for above in axes[:-2]:
            above.set_xlabel("")
        figure.align_ylabels()
        return plots.with_legend(figure, *axes[:2])

    def _chart(self, axes: Axes, number: int) -> None:
        chart, cluster = self.chart_of(number), self.cluster(number)
        time, later = chart["time"], chart[chart["time"] >= self.stored.keys["BaselineEnd"]]
        if "observed" in chart:
            axes.plot(time, chart["observed"], color="#bbbbbb", lw=0.6, label="Series")
        else:
            band: Any = chart["chart"] - chart["se"], chart["chart"] + chart["se"]
            axes.fill_between(time, *band, color="#bbbbbb", lw=0, label="Standard error")
        axes.plot(time, chart["chart"], color=plots.INK, label="EWMA")
        for sign, label in ((1, "Control limits"), (-1, None)):
            limit = sign * later["limit"]
            axes.plot(later["time"], limit, color=plots.FALL, lw=0.7, ls="--", label=label)
        if cluster:
            onset, end = cluster["onset"], cluster["onset"] + cluster["duration"]
            axes.axvspan(onset, end, color=plots.RISE, alpha=0.12, lw=0, label=self.epoch)
        plots.zero_line(axes)
        axes.set(title=self.title(number), ylabel=self.quantity)
        plots.time_axis(axes, self.stored)

    def _traces(self, axes: Axes, number: int) -> None:
        chart = self.chart_of(number)
        axes.plot(chart["time"], self.traces_of(number).T, color=plots.FALL, lw=0.5, alpha=0.5)
        axes.plot(chart["time"], chart["chart"], color=plots.INK, lw=1.6)
        axes.set(title="Participants, and the group", ylabel=f"EWMA ({plots.units(self.stored)})")
        plots.time_axis(axes, self.stored)

    def _weights(self, axes: Axes, number: int) -> None:
        assert self.weights is not None
        name = self.cluster(number).get("region", str(number))
        weights = self.weights[self.weights["region"] == name] if number else self.weights
        shares = weights.groupby("participant_id", sort=False)["weight"].mean()
        axes.barh(range(len(shares)), 100 * shares, color=plots.FALL)
        plots.name_rows(axes, list(shares.index), 18)
        axes.set(title="Weights" if number else "Mean weights", xlabel="Share (%)")

    def _null(self, axes: Axes, number: int) -> None:
        assert self.null is not None
        null = self.null[self.null["cluster"] == number]
        axes.bar(null["t"], 100 * null["share"], 2 * null["t"].iloc[0], color=plots.FAINT)
        if number:
            axes.axvline(abs(self.cluster(number)["t"]), color=plots.RISE, label="Observed")
            axes.legend(loc="upper center")
        axes.set(title="Null distribution", xlabel="Largest |t| over time", ylabel="Flips (%)")
