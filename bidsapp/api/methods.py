"""A function for each method. A mistake raises `UserError`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp.api.calls import plan_call
from bidsapp.api.fitting import fit
from bidsapp.api.results import Result
from bidsapp.api.runs import Run
from bidsapp.api.workspace import Workspace
from bidsapp.data.methods import METHODS, Method
from bidsapp.runtime.errors import DataError, UsageError


def analyse(
    method: str,
    runs: Run | Sequence[Run],
    *,
    participants: pd.DataFrame | None = None,
    **options: Any,
) -> Result:
    """Run a method by its name, on one person or on a group.

    Parameters
    ----------
    method : str
        As in ``--methods``.
    runs : Run or sequence of Run
        One run, or a group's. For a method that fits events, they are a group's only if they
        name several participants.
    participants : DataFrame, optional
        As participants.tsv, for ``group_column`` and ``covariates``. Rows go by their
        ``participant_id``; or, if the runs name no participant, by the runs' order.
    **options
        The :class:`Options`, as on the command line: ``baseline=120``, in seconds. A group's
        design is in ``group_column``, ``covariates``, ``within``, ``align`` and ``combine_runs``.

    Returns
    -------
    Result
        With the stats and tables that the command line would write. Comparisons are among its
        ``contrasts``.

    Raises
    ------
    UserError
        If the data or the options are at fault. It names the subject, the cause and the remedy.
    """
    if not (declared := METHODS.get(method)):
        raise UsageError(method, "there is no such method", f"Choose from {', '.join(METHODS)}")
    given = list(runs) if isinstance(runs, Iterable) else [runs]
    if not given:
        raise DataError(method, "there are no runs", "Give at least one")
    if not all(isinstance(run, Run) for run in given):
        remedy = "Give each as Run(data, repetition_time)"
        raise UsageError(method, "it is given something other than runs", remedy)
    level = _level(declared, given, is_single=isinstance(runs, Run))
    work_dir = options.get("work_dir")
    workspace = Workspace(Path(work_dir).expanduser() if work_dir else None)
    try:
        with workspace.naming_errors():
            call = plan_call(declared, given, level, participants, options, workspace)
            return fit(call, given, workspace)
    except BaseException:
        workspace.remove()  # a notebook keeps the traceback, and that would keep the folder
        raise


def ewma(run: Run, **options: Any) -> Result:
    """Where one run left its baseline, when, and for how long.

    Parameters
    ----------
    run : Run
        It must open with a baseline.
    **options
        The :class:`Options`, such as ``baseline`` in seconds, and ``ewma_lambda``.

    Returns
    -------
    Result
        ``p``, ``q`` and, where q passes, ``onset`` and ``duration`` in seconds.
    """
    return analyse("ewma", run, **options)


def hewma(
    people: Sequence[Run], *, participants: pd.DataFrame | None = None, **options: Any
) -> Result:
    """Where and when a group left its baseline.

    Parameters
    ----------
    people : sequence of Run
        One run a person or, with ``within`` or ``combine_runs``, several.
    participants : DataFrame, optional
        As participants.tsv, for a group's comparisons. See :func:`analyse`.
    **options
        The :class:`Options`, such as ``baseline`` in seconds, and ``permutations``.

    Returns
    -------
    Result
        As for ``ewma``, with ``pfwe`` and, for images, ``ptfce``.
    """
    return analyse("hewma", people, participants=participants, **options)


def episodes(
    runs: Run | Sequence[Run], *, participants: pd.DataFrame | None = None, **options: Any
) -> Result:
    """How many episodes each series has, and the times and size of each.

    Parameters
    ----------
    runs : Run or sequence of Run
        One person's run, or a group's runs.
    participants : DataFrame, optional
        As participants.tsv, for a group's comparisons. See :func:`analyse`.
    **options
        The :class:`Options`, such as ``baseline``, which helps but is not needed.

    Returns
    -------
    Result
        Its stats describe the first episode, and ``tables["events"]`` every one, in seconds.
    """
    return analyse("episodes", runs, participants=participants, **options)


def multipath(
    people: Sequence[Run], *, participants: pd.DataFrame | None = None, **options: Any
) -> Result:
    """How onset and duration vary between people, in each episode that the group has.

    Parameters
    ----------
    people : sequence of Run
        One run a person or, with ``within`` or ``combine_runs``, several.
    participants : DataFrame, optional
        As participants.tsv, for a group's comparisons. See :func:`analyse`.
    **options
        The :class:`Options`, such as ``baseline`` in seconds, and ``multipath_states``.

    Returns
    -------
    Result
        Means and SDs in seconds, and each person's times in ``tables["participants"]``.
    """
    return analyse("multipath", people, participants=participants, **options)


def pfm(
    run: Run | Sequence[Run], *, participants: pd.DataFrame | None = None, **options: Any
) -> Result:
    """When and where brief events occurred; in a group, how often, and when they coincide.

    Parameters
    ----------
    run : Run or sequence of Run
        One run, or a group's. With a baseline, the ridge solver is used, and else the lasso.
    participants : DataFrame, optional
        As participants.tsv, for a group's comparisons. See :func:`analyse`.
    **options
        The :class:`Options`, such as ``baseline`` in seconds, and ``hrf``.

    Returns
    -------
    Result
        ``activity`` at each of ``times``, and the events in ``tables["events"]``, in seconds.
        A group has a ``rate`` of events a minute.
    """
    return analyse("pfm", run, participants=participants, **options)


def fir(
    runs: Run | Sequence[Run], *, participants: pd.DataFrame | None = None, **options: Any
) -> Result:
    """The response at each delay to known events.

    Parameters
    ----------
    runs : Run or sequence of Run
        One person's, or those of several named participants, each with its events.
    participants : DataFrame, optional
        As participants.tsv, for a group's comparisons. See :func:`analyse`.
    **options
        The :class:`Options`, such as ``fir_window`` in seconds, and ``contrast``.

    Returns
    -------
    Result
        Each of its ``contrasts`` has an ``effect`` at each delay in ``times``, in seconds.
    """
    return analyse("fir", runs, participants=participants, **options)


def bayes(
    runs: Run | Sequence[Run], *, participants: pd.DataFrame | None = None, **options: Any
) -> Result:
    """The probability of each response, contrast and hypothesis.

    Parameters
    ----------
    runs : Run or sequence of Run
        One person's, or those of several named participants, each with its events.
    participants : DataFrame, optional
        As participants.tsv, for a group's comparisons. See :func:`analyse`.
    **options
        The :class:`Options`, such as ``contrast`` and ``hypothesis``.

    Returns
    -------
    Result
        Each of its ``contrasts`` has a ``probability``, and an ``effect`` in percent.
    """
    return analyse("bayes", runs, participants=participants, **options)


def _level(method: Method, runs: Sequence[Run], *, is_single: bool) -> str:
    if method.session:
        people = {str(run.participant).removeprefix("sub-") for run in runs}
        is_single = len(people) == 1
    return "participant" if method.participant and (is_single or not method.group) else "group"
