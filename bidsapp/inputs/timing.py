"""A run's clock, from its sidecars and its header."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.errors import DataError
from bidsapp.inputs.files import sidecar_number

_PLAUSIBLE_STEP = (0.02, 30.0)
"""Seconds. A longer repetition time is surely in milliseconds."""


def run_clock(
    path: Path, metadata: Mapping[str, Any], volumes: int, header_step: float | None = None
) -> Clock:
    """The sidecar wins. A header is believed only if it gives a plausible time with its units."""
    shortest, longest = _PLAUSIBLE_STEP
    remedy = 'Put the time between volumes, in seconds, in its JSON sidecar as "RepetitionTime"'
    step = sidecar_number(path, metadata, "RepetitionTime")
    if step is None:
        # Exactly 1 is what many programs write when they do not know.
        if header_step is None or header_step == 1 or not shortest <= header_step <= longest:
            said = (
                "" if header_step is None else f", and the header's {header_step:g} s is doubtful"
            )
            raise DataError(path, f"no sidecar gives a RepetitionTime{said}", remedy)
        log.warning(
            "%s: no sidecar gives a TR, so the header's %g s is used", path.name, header_step
        )
        step = header_step
    elif not shortest <= step <= longest:
        raise DataError(
            path, f"its sidecar's RepetitionTime of {step:g} s is not plausible", remedy
        )
    elif header_step is not None and not math.isclose(step, header_step, rel_tol=1e-3):
        message = "%s: the header's TR is %g s, but the sidecar's %g s is used"
        log.warning(message, path.name, header_step, step)
    return Clock(sidecar_number(path, metadata, "StartTime") or 0.0, step, volumes)
