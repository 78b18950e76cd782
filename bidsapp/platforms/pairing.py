"""Which of brainlife's masks, regressors or events belongs to which run.

An app's outputs inherit each key of their metadata from the first of its inputs that has it. So
fMRIPrep's mask and regressors can carry the session, acq and run of the T1w, and not of the BOLD.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bidsapp.data.names import Entities, stem, without
from bidsapp.runtime.errors import UsageError

CONFIG = Path("config.json")
_INHERITED = (("acq",), ("acq", "run"), ("acq", "ses"), ("acq", "run", "ses"))
"""The entities to disregard, fewest first."""


@dataclass(frozen=True, eq=False)
class Input:
    path: Path
    meta: dict[str, Any]
    entities: Entities
    """Only the entities that its metadata state."""
    origin: str | None
    """The archived object that it is part of, or else the task that made it."""


def pair(
    runs: Sequence[Input], companions: Sequence[Input], key: str, warn: Callable[[str], None]
) -> dict[Input, Input]:
    """Each run's companion. Only events may be lacking for some."""
    if not companions:
        return {}
    by_order = dict(zip(runs, companions, strict=True)) if len(runs) == len(companions) else {}
    pairs: dict[Input, Input] = {}
    for subject in dict.fromkeys(run.entities.get("sub") for run in runs):
        subject_runs = [run for run in runs if run.entities.get("sub") == subject]
        pairs |= _by_origin(subject_runs, companions) or _by_metadata(
            subject_runs, companions, by_order, key, warn
        )
    return pairs


def _by_origin(runs: Sequence[Input], companions: Sequence[Input]) -> dict[Input, Input]:
    """Empty unless each run was made or archived with exactly one companion."""
    pairs: dict[Input, Input] = {}
    for run in runs:
        siblings = _agreeing(run, companions, _INHERITED[-1])
        siblings = [sibling for sibling in siblings if run.origin and sibling.origin == run.origin]
        if len(siblings) != 1 or siblings[0] in pairs.values():
            return {}
        pairs[run] = siblings[0]
    return pairs


def _by_metadata(
    runs: Sequence[Input],
    companions: Sequence[Input],
    by_order: dict[Input, Input],
    key: str,
    warn: Callable[[str], None],
) -> dict[Input, Input]:
    """The companion that agrees with each run or, of several that do, the one at its position."""
    fits = {run: _agreeing(run, companions) for run in runs}
    fits |= {run: [by_order[run]] for run in runs if by_order.get(run) in fits[run]}
    unpaired = [run for run in runs if len(fits[run]) > 1 or not (fits[run] or key == "events")]
    if not unpaired:
        return {run: found[0] for run, found in fits.items() if found}
    for ignored in _INHERITED if key != "events" else ():
        pairs = _disregarding(ignored, runs, companions, by_order)
        # A mask can serve several runs, but regressors describe one.
        if pairs and (key == "mask" or len(set(pairs.values())) == len(runs)):
            for run, companion in pairs.items():
                if run in unpaired:
                    warn(
                        f"The {key} input {companion.path} is used for {stem(run.entities)}, "
                        f"although its metadata say {stem(without(companion.entities, 'space'))}"
                    )
            return pairs
    cause = f"{len(fits[unpaired[0]])} {key} inputs fit {stem(unpaired[0].entities) or 'the run'}"
    raise UsageError(CONFIG, cause, "Give each run one, with the same subject, session and run")


def _disregarding(
    ignored: Sequence[str],
    runs: Sequence[Input],
    companions: Sequence[Input],
    by_order: dict[Input, Input],
) -> dict[Input, Input]:
    """Empty unless every run gets one. Order decides only where metadata are all alike."""
    pairs = {}
    for run in runs:
        found = _agreeing(run, companions, ignored)
        are_alike = all(other.entities == found[0].entities for other in found)
        if are_alike and by_order.get(run) in found:
            found = [by_order[run]]
        if len(found) != 1:
            return {}
        pairs[run] = found[0]
    return pairs


def _agreeing(run: Input, companions: Sequence[Input], ignored: Sequence[str] = ()) -> list[Input]:
    stated = without(run.entities, "space", *ignored)
    return [
        companion
        for companion in companions
        if all(companion.entities.get(name, label) == label for name, label in stated.items())
    ]
