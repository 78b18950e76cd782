"""The regions or clusters that have episodes, read from the stored tables and put in words."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from bidsapp.models.episodes.result import POOR_FIT
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.designs import mean_of
from bidsapp.report.page import Detail, Finding, counted
from bidsapp.report.result import Result, large_clusters

MOST_DESCRIBED = 6
_MOST_TIMES, _MOST_IN_TURN, _MOST_NAMES = 8, 4, 3
_LEAST_RETAINED = 0.2
_GRADUAL_SECONDS, _GRADUAL_VOLUMES = 20.0, 4
"""From start to peak. A block's BOLD response takes about half as long, even in a group's mean."""
_ALIKE = 1.25
"""Values are given as one if the largest is at most this many times the least."""


@dataclass(frozen=True)
class Place:
    """A region, or a cluster of like timing."""

    region: str
    """As the tables have it."""
    name: str
    where: str
    """For a cluster, its size and position."""
    poorly_fitted: bool
    episodes: pd.DataFrame
    """Its rows of the events table, by onset."""
    pdrift: float = 0
    anatomy: str = ""
    """For a cluster, where an atlas says that it lies."""
    peak: tuple[float, ...] = ()
    """For a cluster of voxels, its position in millimetres."""

    @property
    def label(self) -> str:
        """For a list."""
        return f"{self.region}: {self.anatomy}" if self.anatomy else self.name

    @property
    def title(self) -> str:
        if self.anatomy:
            return f"{plots.short(wording.sentence_case(self.anatomy), 48)} (cluster {self.region})"
        return f"{self.name}: {self.where}" if self.where else plots.short(self.name, 48)


class Found(Result):
    """The results of a run, of a group, or of one of a group's contrasts."""

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """Largest first."""
        return self.named_table("clusters")

    @cached_property
    def events(self) -> pd.DataFrame:
        return self.table("events")

    @property
    def quantity(self) -> str:
        """What the curve is of."""
        if not self.contrast:
            return "change"
        return "slope" if "The slope on " in self.keys["Contrast"] else "difference"

    @property
    def has_baseline(self) -> bool:
        """Whether one was stated, since the method does not rely on a guess."""
        return bool(self.keys["BaselineSource"] != "guess")

    @cached_property
    def large(self) -> pd.DataFrame:
        """The clusters without the stray ones, which are left to the tables. Regions are all."""
        return large_clusters(self.clusters)

    def places(self, most: int) -> list[Place]:
        """The first of the large ones."""
        return [self._place(cluster) for cluster in self.large[:most].to_dict("records")]

    def _place(self, cluster: dict[Any, Any]) -> Place:
        region = name = cluster["region"]
        where = ""
        if not self.stored.by_region:
            name = f"Cluster {region}"
            near = "around" if cluster["size"] > 1 else "at"
            where = f"{self.count(cluster['size'])} {near} {wording.position(cluster)}"
        episodes = self.events[self.events["region"] == region].sort_values("onset")
        poor = cluster["misfit"] > POOR_FIT
        peak = tuple(cluster[x] for x in "xyz" if x in cluster)
        drift, anatomy = cluster.get("pdrift", 0), cluster["anatomy"]
        return Place(region, name, where, poor, episodes, drift, anatomy, peak)


def findings(found: Found) -> list[str]:
    """How much passes, and then a sentence for each of the first places."""
    stored, keys, places = found.stored, found.keys, found.places(MOST_DESCRIBED)
    lead = f"{keys['Contrast']}. " if found.contrast else ""
    if not lead and (mean := mean_of(keys)):
        lead = f"{mean[0].upper()}{mean[1:]}. "
    what = "had episodes" if len(found.clusters) else "had an episode"
    if found.contrast:
        what = f"showed a {found.quantity}"
    lines: list[str] = [Finding.about(lead, found.headline(found.clusters, what + found.who))]
    lines += [_finding(found, place) for place in places]
    if len(sizes := found.clusters["size"][len(places) :]):
        more = counted(len(sizes), f"more {stored.element_name}")
        if not stored.by_region:
            bound, each = "at most " * (sizes.nunique() > 1), " each" * (len(sizes) > 1)
            more = f"{counted(len(sizes), 'more clusters')}, of {bound}{found.count(sizes.max())}"
            more += each
        lines.append(Detail(f"The tables hold {more}."))
    return lines


def cautions(found: Found) -> list[str]:
    poor = found.large[found.large["misfit"] > POOR_FIT]["region"]
    if not len(poor):
        return []
    names = [name if found.stored.by_region else f"cluster {name}" for name in poor[:_MOST_NAMES]]
    names += [f"{len(poor) - _MOST_NAMES} more"] * (len(poor) > _MOST_NAMES)
    lead = f"{found.keys['Contrast']}. " if found.contrast else ""
    text = f"{lead}The fit of the episodes is poor in {wording.listed(names)}"
    return [f"{text}, so the times may mislead. Compare the curve with the data"]


def _finding(found: Found, place: Place) -> Detail:
    text = " " + _predicate(found, place) + wording.shared_drift(found.keys, place.pdrift)
    if place.anatomy:
        text += f" (Cluster {place.region}: {place.where}.)"
        if found.contrast:
            return Detail.about(f"In the {place.anatomy}", f", the {found.quantity}{text}")
        return Detail.about(f"The {place.anatomy}", text)
    where = f", {place.where}" * bool(place.where)
    if found.contrast:
        name = place.name.lower() if place.where else place.name
        return Detail.about(f"In {name}", f"{where}, the {found.quantity}{text}")
    return Detail.about(place.name, where + "," * bool(where) + text)


def _predicate(found: Found, place: Place) -> str:
    stored, episodes = found.stored, place.episodes
    if not len(episodes):
        return "passed the test, but no episode could be timed."
    if len(episodes) == 1:
        text = _single(stored, episodes.iloc[0].to_dict())
    else:
        text = _several(stored, episodes) + "."
        text += " The last lasted until the end of the run." * int(episodes["unfinished"].iloc[-1])
    text += _like_drift(stored, episodes)
    return text + " The fit is poor, so these times may mislead." * place.poorly_fitted


def _single(stored: Stored, episode: dict[Any, Any]) -> str:
    time, height = partial(wording.seconds, stored), episode["height"]
    when = wording.timing(stored, episode, episode["unfinished"])
    text = f"{wording.verb(height)} by {wording.size(stored, height)} at {when}."
    gradual = max(_GRADUAL_SECONDS, _GRADUAL_VOLUMES * stored.keys["RepetitionTime"])
    if episode["peak"] - episode["start"] >= gradual:
        extreme = "peaked" if height > 0 else "reached its trough"
        text += f" It began at {time(episode['start'])} s, and {extreme} at"
        text += f" {time(episode['peak'])} s."
    return text


def _several(stored: Stored, episodes: pd.DataFrame) -> str:
    rising = episodes["height"] > 0
    turns = [turn for _, turn in episodes.groupby((rising != rising.shift()).cumsum())]
    if len(turns) <= _MOST_IN_TURN:
        then = ", then " if len(turns) == len(episodes) else "; then "
        return then.join(_same_sign(stored, turn) for turn in turns)
    first = rising == rising.iloc[0]
    return "; and ".join(_same_sign(stored, episodes[side]) for side in (first, ~first))


def _same_sign(stored: Stored, episodes: pd.DataFrame) -> str:
    time, onsets, height = partial(wording.seconds, stored), episodes["onset"], episodes["height"]
    verb = wording.verb(height.iloc[0])
    if (count := len(episodes)) == 1:
        return f"{verb} at {time(onsets.iloc[0])} s by {wording.size(stored, height.iloc[0])}"
    often = "twice" if count == 2 else f"{wording.number(count)} times"
    when = f", at {wording.listed(map(time, onsets))} s"
    if count > _MOST_TIMES:
        when = f" between {time(onsets.iloc[0])} and {time(onsets.iloc[-1])} s"
        if _alike(gaps := onsets.diff().dropna()):
            when += f", about every {time(gaps.mean())} s"
    size = _typical(height.abs(), wording.magnitude) + wording.signal_unit(stored)
    lengths = episodes["duration"][episodes["unfinished"] == 0]
    length = f", for {_typical(lengths, time)} s each" if len(lengths) > 1 else ""
    return f"{verb} {often}{when}, by {size}{length}"


def _like_drift(stored: Stored, episodes: pd.DataFrame) -> str:
    onsets = episodes["onset"][episodes["retained"] < _LEAST_RETAINED]
    if not len(onsets):
        return ""
    times = wording.listed(wording.seconds(stored, onset) for onset in onsets)
    which = f"The episodes at {times} s are" if len(onsets) > 1 else f"The episode at {times} s is"
    return f" {'The episode is' if len(episodes) == 1 else which} hard to tell from drift."


def _typical(values: pd.Series, write: Callable[[float], str]) -> str:
    least, most = write(values.min()), write(values.max())
    if least == most:
        return least
    return f"about {write(values.mean())}" if _alike(values) else f"{least} to {most}"


def _alike(values: pd.Series) -> bool:
    return bool(values.max() <= _ALIKE * values.min())
