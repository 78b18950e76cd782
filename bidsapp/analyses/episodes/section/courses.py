"""Each region's or cluster's curve, episodes and people, for the page's time slider."""

import numpy as np
import pandas as pd

from bidsapp.analyses.episodes.section.found import Found, Place
from bidsapp.models.arrays import FloatArray
from bidsapp.report import plots
from bidsapp.report.explorer import Course, Legend, show_explorer
from bidsapp.report.page import Section

_MOST_CLUSTERS, _MOST_REGIONS = 40, 100


def show_courses(section: Section, found: Found) -> None:
    stored, table = found.stored, found.table("courses")
    curves = dict(iter(table.groupby("region", sort=False)))

    def courses() -> list[Course]:
        traces = found.optional_table("traces")
        places = found.places(_MOST_REGIONS if stored.by_region else _MOST_CLUSTERS)
        timed = None if found.contrast else stored.table("multipath", "episodes")
        labels = None if timed is None or stored.by_region else stored.labels("multipath")
        return [
            Course(
                *(
                    place.region,
                    place.label,
                    place.where,
                    rows := found.members("clusters", place.region),
                ),
                episodes=place.episodes,
                lines={"curve": curve["fitted"], "data": curve["observed"]},
                peak=place.peak,
                people=_people(traces, place),
                timed=_own_episodes(timed, place, None if labels is None else labels[rows]),
            )
            for place in places
            if (curve := curves.get(place.region)) is not None
        ]

    quantity = f"{found.quantity.capitalize()} ({plots.units(stored)})"
    legend = Legend(quantity, "Fit", episode="Episodes", baseline=found.has_baseline)
    show_explorer(section, table["time"].unique(), legend, courses)


def _people(traces: pd.DataFrame | None, place: Place) -> pd.DataFrame:
    if traces is None:
        return pd.DataFrame()
    traces = traces[traces["region"] == place.region]
    people = traces["participant_id"].unique()
    return traces.pivot(index="participant_id", columns="time", values="observed").reindex(people)


def _own_episodes(
    timed: pd.DataFrame | None, place: Place, clusters: FloatArray | None
) -> pd.DataFrame | None:
    """Multi-path's, of the same region, or of its cluster that holds most of this one."""
    if timed is None or clusters is None:
        return None if timed is None else timed[timed["region"] == place.region]
    shares = np.bincount(clusters.astype(int)) / len(clusters)
    return timed[timed["region"] == str(shares.argmax())] if shares.max() > 0.5 else None
