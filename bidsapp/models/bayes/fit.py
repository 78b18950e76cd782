"""The whole fit: modes everywhere, chains where there may be a response, and answers from both."""

from collections.abc import Callable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import sparse

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.bayes.blocks import Chains, Setup, sample_block, search_block
from bidsapp.models.bayes.model import BayesRun, Model
from bidsapp.models.bayes.modes import Modes, responding
from bidsapp.models.bayes.questions import Answers, Question, Response
from bidsapp.models.bayes.summaries import (
    BY_SERIES,
    Query,
    Summary,
    summarise_chains,
    summarise_modes,
)
from bidsapp.models.records import concatenate, take
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

Checkpoints = MutableMapping[str, dict[str, Any]]
"""Keeps the arrays of each finished block, so that a fit of the same problem can resume."""

_WORTH_SAMPLING = 0.05
_SAMPLED_TOGETHER = 8
_LEADERS = 24


@dataclass(frozen=True)
class BayesFit:
    """The posterior summaries of every series, with NaN for a series that failed.

    The columns of `values` and `errors` are in the order that `parameters` defines.
    """

    answers: Answers
    responding: FloatArray
    """(series,): the probability of any response."""
    evidence: FloatArray
    """(series,): the log Bayes factor of any response against none, from the modes."""
    values: FloatArray
    errors: FloatArray
    """(series, parameters + 1), given a response. The last is the number of adaptive knots."""
    ess: FloatArray
    rhat: FloatArray
    """(series,): the largest R-hat of any parameter. Like `ess`, it is NaN if not sampled."""
    failed: BoolArray
    eligible: int
    """How many series were worth sampling."""
    totals: FloatArray
    """(regions, draws, conditions): the sum of each region's effects."""
    extents: FloatArray
    """(regions, draws, conditions): how many of a region's series exceed the control."""
    leaders: IntArray
    """The series with most evidence, in order."""
    leader_draws: FloatArray
    """(leaders, draws, conditions). The draws of a sampled series are one chain after the other."""
    leader_values: FloatArray
    """(leaders, parameters): the leaders' parameters at the mode."""


def fit_bayes(
    runs: Sequence[BayesRun],
    model: Model,
    questions: Sequence[Question] = (),
    *,
    regions: sparse.csr_array | None = None,
    control: int | None = None,
    factors: Literal["laplace", "bic"] = "laplace",
    sample: int = 1000,
    ess: int = 400,
    seed: int = 0,
    checkpoints: Checkpoints | None = None,
    workers: Workers = SERIAL,
) -> BayesFit:
    """Fit Genovese's Bayesian model (Eq. 2) to each series.

    Every series gets posterior modes and a Bayes factor. Those whose probability of a response is
    at least 0.05 are then sampled by MCMC. The others get draws from an approximation at the modes.

    Parameters
    ----------
    runs : sequence of BayesRun
        Runs with the same series, each (series, volumes) in percent of the baseline. They share
        their responsiveness, response shape and noise.
    model : Model
        The conditions, the repetition time in seconds, the form of the model, and its priors.
    questions : sequence of Question
        Contrasts of the conditions' effects, or hypotheses about them. By default, whether each
        condition responds.
    regions : sparse array of shape (regions, series), optional
        1 where a series belongs to a region. By default, one region holds all series.
    control : int, optional
        The condition whose effect a series must exceed to count in a region's extent. By default,
        it must exceed `model.threshold`.
    factors : {"laplace", "bic"}
        How the Bayes factors of the sub-models (Eq. 5) are approximated.
    sample : int
        The most series to sample, in order of evidence.
    ess : int
        The effective sample size that the chains aim for, in every parameter.
    seed : int
        Seeds the chains and the approximate draws.
    checkpoints : mutable mapping, optional
        Receives each finished block. Blocks that it already holds are not computed again, so it
        must come from the same data, model and settings.
    workers : Workers
        The threads or cluster that share the work.

    Returns
    -------
    BayesFit
        The answers (series, questions), with effects in the units of the series; each series'
        probability of a response, parameters and convergence; and draws of the regions' sums.
    """
    count, conditions = len(runs[0].series), model.conditions
    designs = [replace(run, series=run.series[:0]) for run in runs]
    setup = Setup(designs, model, factors == "bic", ess, seed)
    asked = list(questions) or [
        Response(condition, model.threshold) for condition in range(conditions)
    ]
    members = sparse.csc_array(np.ones((1, count)) if regions is None else regions, dtype=float)

    def series(rows: IntArray) -> FloatArray:
        return np.hstack([run.series[rows] for run in runs], dtype=float)

    def resumed[Record: (Modes, Chains)](
        kind: type[Record],
        function: Callable[..., Record],
        load: Callable[[IntArray], tuple[Any, ...]],
        parts: Sequence[IntArray],
        label: str,
    ) -> Iterator[Record]:
        keys = [f"{kind.__name__}-{rows[0]}-{rows[-1]}-{len(rows)}" for rows in parts]
        due = {key: rows for key, rows in zip(keys, parts, strict=True) if key not in saved}
        fresh = workers.share(partial(function, setup), load, list(due.values()), label)
        for key in keys:
            record = next(fresh) if key in due else kind(**saved[key])
            if key in due and checkpoints is not None:
                checkpoints[key] = {
                    field.name: getattr(record, field.name) for field in fields(record)
                }
            yield record

    saved = {} if checkpoints is None else checkpoints
    size = int(np.clip(4096 // conditions**2, 8, 256))
    parts = _cut(np.arange(count), size)
    modes = concatenate(resumed(Modes, search_block, lambda rows: (series(rows),), parts, "Modes"))
    evidence = np.where(modes.failed, np.nan, modes.evidence)
    ranked = np.argsort(-evidence, kind="stable")[: np.sum(~modes.failed)]
    # Every series responds under the distributed prior, so the Bayes factor screens them.
    chance = responding(modes.evidence, 0.5 if model.distributed else model.priors.responding)
    eligible = int(np.sum(chance[ranked] >= _WORTH_SAMPLING))
    sampled, unsampled = np.split(ranked, [min(eligible, sample)])

    query, leaders = Query(asked, control, members, ranked[:_LEADERS]), ranked[:_LEADERS]
    summary = Summary.empty(setup, query, modes.values.shape)
    parts = _cut(sampled, _SAMPLED_TOGETHER)
    chains = resumed(
        Chains,
        sample_block,
        lambda rows: (rows, series(rows), take(modes, rows)),
        parts,
        "Sampling",
    )
    for rows, block_chains in zip(parts, chains, strict=True):
        summary.add(summarise_chains(setup, query, rows, block_chains))
    for part in workers.map(
        lambda rows: summarise_modes(setup, query, rows, take(modes, rows)),
        _cut(np.sort(unsampled), size),
        "Answering",
    ):
        summary.add(part)
    failed = np.isnan(summary.responding)
    return BayesFit(
        **{name: getattr(summary, name) for name in ("answers", *BY_SERIES, "totals", "extents")},
        evidence=np.where(failed, np.nan, evidence),
        failed=failed,
        eligible=eligible,
        leaders=leaders,
        leader_draws=summary.leader_draws,
        leader_values=modes.values[leaders],
    )


def _cut(rows: IntArray, size: int) -> list[IntArray]:
    return [rows[span] for span in blocks(len(rows), size)]
