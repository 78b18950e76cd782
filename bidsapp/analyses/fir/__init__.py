"""`fir`: the shape of the response to known events (Burock and Dale)."""

from pathlib import Path

from bidsapp.analyses.shared import PARTICIPANT_MODEL, EventOptions
from bidsapp.data.methods import Method, SessionFiles, Stage
from bidsapp.data.options import (
    COUNT,
    FILE,
    SECONDS,
    SPAN,
    Role,
    file_or,
    option,
    option_group,
    options_of,
)
from bidsapp.runtime.errors import UsageError


@option_group("FIR responses (fir)")
class FirOptions(EventOptions):
    fir_window: tuple[float, float] = option(
        "the delays to estimate; START can be negative", (0.0, 20.0), "0 20", **SPAN
    )
    fir_step: float | None = option("time between delays", None, "the TR", **SECONDS)
    fir_estimator: str = option(
        "only fgls gives valid p-values in autocorrelated noise",
        "fgls",
        choices=["fgls", "ols", "newey-west"],
    )
    fir_noise: str = option(
        "estimate noise from neighbours, or by slice", "local", choices=["local", "global"]
    )
    fir_lags: int | None = option(
        "lags of the Newey-West estimator", None, "by the run's length", may_differ=True, **COUNT
    )
    fir_basis: str | Path = option(
        "basis functions: --hrf, that and two derivatives, or a table's columns by time",
        "none",
        **file_or("none", "hrf", "derivatives"),
    )
    fir_tests: tuple[str, ...] = option(
        "further tests: for a response within --fir-peak, and for a match to --hrf",
        (),
        choices=["peak", "shape"],
        may_differ=True,
    )
    fir_peak: tuple[float, float] = option(
        "the delays of the peak test, both included", (4.0, 8.0), "4 8", may_differ=True, **SPAN
    )
    fir_restriction: tuple[Path, ...] = option(
        "tables of R h = q, with columns such as audio@4, and q", (), may_differ=True, **FILE
    )

    def check(self) -> None:
        named: dict[str, Path] = {}
        for path in self.fir_restriction:
            if (other := named.setdefault(path.name, path)) != path:
                cause = f"{other} has the same name, and a restriction's outputs are named after it"
                raise UsageError(path, cause, "Rename one of them")


METHOD = Method(
    __name__,
    heading="Response shapes (FIR)",
    options=FirOptions,
    summary=".section:summary",
    participant=Stage(
        ".participant:fit_session",
        paragraph=".paragraphs:participant",
        gather=".design:gather_session",
        ignores=("noise_model", "permutations", "random_seed"),
        default=False,
        revision=1,
    ),
    group=Stage(
        ".group:fit_group",
        paragraph=".paragraphs:group",
        gather=".stored:gather_group",
        ignores=(*PARTICIPANT_MODEL, "hrf", *options_of(FirOptions, Role.METHOD)),
        revision=2,
    ),
    session=SessionFiles(".stored:StoredResponses", table="design", coverage="p"),
)
