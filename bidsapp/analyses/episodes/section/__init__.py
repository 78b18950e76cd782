"""`episodes`: how many times the signal rose or fell, and when."""

import numpy as np
import pandas as pd

from bidsapp.analyses.episodes.section import figures
from bidsapp.analyses.episodes.section.compared import show_comparison
from bidsapp.analyses.episodes.section.courses import show_courses
from bidsapp.analyses.episodes.section.found import MOST_DESCRIBED, Found, cautions, findings
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import begin_contrast, show_in_order
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted

_MOST_BARS = 40


def fill(section: Section) -> None:
    show_in_order(section, _show)


def summary(stored: Stored) -> str:
    found = Found(stored, "episodes")
    if not len(found.clusters):
        return "none"
    count = counted(len(found.large), stored.element_name if stored.by_region else "clusters")
    (place,) = found.places(1)
    if not len(place.episodes):
        return count
    first, name = place.episodes.iloc[0], place.name if stored.by_region else "the largest"
    when = f"{wording.verb(first['height'])} at {wording.seconds(stored, first['onset'])} s"
    return f"{count}; {place.anatomy or name} {when}"


def _show(section: Section, contrast: str | None) -> None:
    stored, found, name = section.stored, Found.of(section, contrast), f"{contrast or ''} "
    section.findings += findings(found)
    if found.contrast:
        begin_contrast(section, found.keys)
        with section.guarded(f"sides of {found.contrast}"):
            show_comparison(section, found)
    if not len(found.clusters):
        found.show_evidence(section)
        return
    section.cautions += cautions(found)
    show_courses(section, found)
    series = "The data" if stored.by_region else "The mean series of the largest clusters"
    text = f"{series}, less drift and confounds, with the fitted curve. An episode starts at 10% "
    text += "of its height, has its onset at half, and is shaded until it is back through half."
    places = found.places(MOST_DESCRIBED)
    section.figure(name + "curves", text, figures.curves, found, places)
    if len(places := found.places(_MOST_BARS)) > 1:
        text = "Each bar runs from an episode's onset for its duration. Whiskers are the onset's "
        text += "95% interval."
        if len(places) < len(found.clusters):
            text += f" These are the first {len(places)} of {len(found.clusters):,}."
        section.figure(name + "timeline", text, figures.timeline, found, places)
    if stored.is_group and not contrast:
        with section.guarded("timeline of people"):
            figures.show_people(section, found)
    if not stored.by_region:
        _maps(section, found, name + "maps")
    _tables(section, found)


def _maps(section: Section, found: Found, name: str) -> None:
    maps = np.array([found.map(stat) for stat in ("onset", "duration", "effect", "count")])
    if found.follows_tfce():  # series are then timed that are in no cluster
        maps[:, found.stored.labels(found.method, found.contrast) == 0] = np.nan
    onset, duration, effect, count = maps
    effect = np.where(count > 0, effect, np.nan)
    layers = [
        Layer("First onset (s)", onset),
        Layer("Its duration (s)", duration, plots.SIZE),
        Layer(f"Its height ({plots.units(found.stored)})", effect, plots.SIGNED),
    ]
    if (most := int(np.nanmax(count))) > 1:
        classes = most if most <= len(plots.COLOURS) else 0
        layers.append(Layer("Episodes", np.where(count > 0, count, np.nan), classes=classes))
    text = "Colour shows when each series first responded, for how long and by how much, where "
    text += f"{found.criterion()}."
    show_maps(section, name, text, layers, viewer=True)


def _tables(section: Section, found: Found) -> None:
    clusters, events, units = found.clusters, found.events, plots.units(found.stored)
    region = {"region": "Region" if found.stored.by_region else "Cluster", "anatomy": "Anatomy"}
    events = events.assign(anatomy=events["region"].map(clusters.set_index("region")["anatomy"]))
    rank = pd.Series(range(len(clusters)), index=clusters["region"])
    events = events.iloc[np.argsort(events["region"].map(rank).to_numpy(), kind="stable")]
    events = events.assign(unfinished=np.where(events["unfinished"] > 0, "yes", "no"))
    times = "start", "onset", "onsetlow", "onsethigh", "peak", "duration"
    columns = wording.headings("episode", *times, "unfinished")
    columns |= {"height": f"Height ({units})", "area": f"Area ({units} s)", "retained": "Retained"}
    text = "Every episode. Retained is the share of its variance that drift and confounds leave."
    section.table(text, events, region | columns, keys=events["region"])
    extent = () if found.stored.by_region else ("structure", "size")
    columns = wording.headings(*extent, "x", "y", "z") | {"count": "Episodes"}
    columns |= wording.headings("misfit", "p", "q", "pfwe", "ptfce")
    text = "The tests. Misfit is the share of the variation beyond noise that the curve misses."
    section.table(text, clusters, region | columns, keys=clusters["region"])
