"""A group's comparisons in words, from a sidecar."""

from collections.abc import Callable
from dataclasses import dataclass

from bidsapp.outputs.reader import Stored
from bidsapp.report import plots
from bidsapp.report.designs import Keys, columns, conditions, mean_of
from bidsapp.report.page import Section

_DRUGS = {"treatment", "drug", "medication", "dose", "placebo", "saline", "vehicle"}
"""With such a factor or level, people are "on" a condition, and not "in" it."""
_ENTITIES = {"ses": "session", "acq": "acquisition"}


@dataclass(frozen=True)
class Compared:
    """What a contrast compares: two conditions, two groups, or people along a covariate."""

    keys: Keys

    @classmethod
    def of(cls, keys: Keys) -> Compared | None:
        """None for a result that compares nothing, or was stored without its sides."""
        paired = "Within" in keys and keys.get("Contrast", "").endswith(
            f"{keys['Within']['Factor']}: {' less '.join(conditions(keys))}"
        )
        return cls(keys) if paired or "Sides" in keys else None

    @property
    def paired(self) -> bool:
        """Whether the sides are the conditions themselves."""
        return "Sides" not in self.keys

    @property
    def covariate(self) -> str | None:
        return self.keys.get("Covariate")

    @property
    def sides(self) -> list[str]:
        return list(self.keys.get("Sides") or conditions(self.keys))

    @property
    def interacting(self) -> str:
        """In an interaction, the paired difference, as "drug less placebo"; otherwise empty."""
        return "" if self.paired else " less ".join(conditions(self.keys))

    @property
    def title(self) -> str:
        """Of the contrast's curve."""
        if self.covariate:
            return f"slope on {plots.short(self.covariate, 24)}"
        return " less ".join(plots.short(side, 20) for side in self.sides)

    @property
    def name(self) -> str:
        """In full, as "drug less placebo, patient less control"."""
        between = f"slope on {self.covariate}" if self.covariate else " less ".join(self.sides)
        return ", ".join(filter(None, [self.interacting, between]))

    @property
    def question(self) -> str:
        """To follow "12 voxels"."""
        between = f"between {' and '.join(self.sides)}"
        if not self.interacting:
            return f"vary with {self.covariate}" if self.covariate else f"differ {between}"
        how = f"varies with {self.covariate}" if self.covariate else f"differs {between}"
        return f"show that {self.interacting} {how}"

    @property
    def caption(self) -> str:
        """What the curves of the sides are, and how to read their bands."""
        if self.paired:
            return (
                "Each condition's mean. Its band includes how people differ, which cancels in the "
                "difference, so the bands can overlap where the difference is clear."
            )
        what = f" of {self.interacting}" * bool(self.interacting)
        if self.covariate:
            return f"The fitted mean{what}, at one SD above and below the mean {self.covariate}."
        adjusted = ", adjusted for the other columns" * (len(columns(self.keys)) > 1)
        return f"Each group's mean{what}{adjusted}."

    def label(self, stored: Stored) -> str:
        """For the axis of the contrast's curve."""
        units = plots.units(stored)
        return f"Slope ({units} a unit)" if self.covariate else f"Difference ({units})"

    def side_label(self, stored: Stored, what: str = "Change") -> str:
        """For the axis of the sides' curves."""
        return f"{plots.short(self.interacting, 24) or what} ({plots.units(stored)})"

    def finding(self, estimate: float, size: str, subject: str = "the signal") -> str:
        """As "the signal was higher on drug than placebo, by 1%". `size` has no sign."""
        lead = f"{self.interacting or subject} was {'higher' if estimate > 0 else 'lower'}"
        if self.covariate:
            return f"{lead} with greater {self.covariate}, by {size} for each unit"
        first, second = self.sides
        if not self.paired:
            return f"{lead} in {first} than in {second}, by {size}"
        factor = self.keys["Within"]["Factor"]
        on = _DRUGS.intersection(word.casefold() for word in (factor, first, second))
        where = "on" if on and factor not in _ENTITIES else f"in {_ENTITIES.get(factor, factor)}"
        return f"{lead} {where} {first} than {second}, by {size}"


def left_out(keys: Keys, lacking: str = "") -> str:
    """Who, each with the reason. `lacking` is a further reason that the method may have."""
    unpaired = keys.get("Within", {}).get("Unpaired", {})
    # Older results have no Sides, and leave people out of comparisons alone.
    value = " or ".join(columns(keys)) * ("Sides" in keys or not lacking)
    otherwise = ", or ".join(filter(None, [lacking, value and f"no value of {value}"]))
    return ", ".join(f"{x} ({unpaired.get(x, otherwise)})" for x in keys.get("LeftOut", ()))


def begin_contrast(section: Section, keys: Keys, lacking: str = "") -> None:
    """Its heading, and who is not in it."""
    section.note(keys["Contrast"], "heading")
    if absent := left_out(keys, lacking):
        section.note(f"Left out: {absent}.")


def show_contrasts(section: Section, show: Callable[[Section, str], None]) -> None:
    """Calls `show` with each contrast's label. A failure costs that contrast alone."""
    for label in section.stored.contrasts(section.method):
        with section.guarded(f"contrast {label}"):
            show(section, label)


def show_in_order(section: Section, show: Callable[[Section, str | None], None]) -> None:
    """The mean, as None, and each contrast. A paired design was run for those, so they lead."""
    if not (mean := mean_of(section.stored.keys)):
        show(section, None)
    show_contrasts(section, show)
    if mean:
        section.note(mean[0].upper() + mean[1:], "heading")
        show(section, None)
