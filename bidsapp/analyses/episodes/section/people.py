"""The timeline of a group's participants."""

from collections import Counter

import pandas as pd

from bidsapp.analyses.episodes.section.found import Found
from bidsapp.data.geometry import Regions
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, timelines
from bidsapp.report.page import Section


def shows_multipath(stored: Stored) -> bool:
    """Whether the episodes' section draws multi-path's timing of each person."""
    if "episodes" not in stored.methods:
        return False
    tables = stored.table("episodes", "clusters"), stored.table("multipath", "episodes")
    return all(table is not None and len(table) for table in tables)


def show_people(section: Section, found: Found) -> None:
    """As multi-path times them or else, in named regions, as each run was fitted alone."""
    stored = section.stored
    titles = {x.region: plots.short(x.name) for x in found.places(timelines.MOST_PANELS)}
    if shows_multipath(stored):
        episodes = stored.table("multipath", "episodes")
        assert episodes is not None
        people = list(episodes["participant_id"].unique())
        timed = set(episodes["region"]) if found.named else set()
        titles = {region: title for region, title in titles.items() if region in timed}
        titles = titles or multipath_titles(stored, episodes["region"], "Multi-path cluster")
        text = "Each participant's episodes, as multi-path times them. Pale bars are unlikely to "
        text += "be responses." + " Its clusters are its own: see its maps." * (not found.named)
    elif found.named and (tables := _own_events(stored)):
        people = list(tables)
        episodes = pd.concat([x.assign(participant_id=person) for person, x in tables.items()])
        text = "Each participant's episodes, from their own run alone. A row is empty where the "
        text += "region does not pass in that run."
    else:
        return
    section.figure(
        "people",
        text,
        lambda: timelines.people_figure(stored, people, episodes, titles, shade=found.has_baseline),
    )


def _own_events(stored: Stored) -> dict[str, pd.DataFrame]:
    """By participant, or by run for those who have several. Onsets are on the group's clock."""
    runs = [run for run in stored.runs if "episodes" in run.methods]
    counts, tables = Counter(run.destination.entities["sub"] for run in runs), {}
    for run in runs:
        entities = run.destination.entities
        keys = (
            ("sub", "ses", "task", "acq", "dir", "run") if counts[entities["sub"]] > 1 else ("sub",)
        )
        if (table := run.table("episodes", "events")) is not None:
            own = [x for x in keys if x in entities and x not in stored.destination.entities]
            name = "_".join(f"{key}-{entities[key]}" for key in own)
            tables[name] = table.assign(onset=table["onset"] - stored.origin_of(run))
    return tables


def multipath_titles(
    stored: Stored, regions: pd.Series, cluster: str = "Cluster"
) -> dict[str, str]:
    """The first regions, or the largest of multi-path's clusters, each with its panel's title."""
    if isinstance(stored.geometry, Regions):
        return {name: plots.short(name) for name in regions.unique()[: timelines.MOST_PANELS]}
    clusters = stored.table("multipath", "dseg")
    assert clusters is not None
    largest = clusters.sort_values("size", ascending=False, kind="stable")["index"][
        : timelines.MOST_PANELS
    ]
    return {str(index): f"{cluster} {index}" for index in sorted(largest)}
