"""The comparison of episodes' measures: coverage and power, in simulation and on real data."""

import numpy as np

from benchmarks.tables import print_table
from benchmarks.validation.nulls.designs import DESIGNS, PEOPLE
from bidsapp.models.episodes.comparison import COMPARED
from bidsapp.models.inference.contrast import Contrast
from bidsapp.prepare.drift import drift
from tests import real
from tests.models.changes import VOLUMES
from tests.models.episodes.compared import compare, group, measured, responses, true_measures
from tests.studies import MOTION, read_all, real_data

SERIES, REAL_SERIES = 300, 150
CHANGES = {
    "5 volumes later": {"lag": 5},
    "40% longer": {"stretch": 0.4},
    "50% higher": {"height": 1.0},
}
_DEFAULT_RESPONSE = {"height": 2.0, "lag": 0.0, "stretch": 1.0}
_DESIGNS = {design.name: design for design in DESIGNS if design.ratio == 1}


def cells(found, truth):
    """For each measure: the percent of intervals that cover and, if it differs, of p below 5%."""
    row = {}
    for name, true in zip(COMPARED, truth, strict=True):
        known = np.isfinite(found[name][3])
        (_, low, high, p), true = found[name][:, known], np.broadcast_to(true, len(known))[known]
        if (share := known.mean()) < 0.5:
            row[name] = f"compared in {share:.0%}"
            continue
        row[name] = f"{100 * np.mean((low <= true) & (true <= high)):.0f}"
        row[name] += f" ({100 * np.mean(p <= 0.05):.0f})" * bool(np.abs(true).mean() > 0.2)
    return row


def simulated_row(rng, design, name, change):
    side = np.array([[1], [0]]) if design.paired else design.contrast.tested
    parameters = {
        key: _DEFAULT_RESPONSE[key] + more * side for key, more in CHANGES[change].items()
    }
    series = group(rng, SERIES, name, design.noise, **parameters)
    measures = measured(series, design.contrast)
    found = compare(measures, design.contrast, rng)
    changed = _DEFAULT_RESPONSE | {
        key: _DEFAULT_RESPONSE[key] + more for key, more in CHANGES[change].items()
    }
    truths = [
        true_measures(name, **changed, plateau=flat)
        - true_measures(name, **_DEFAULT_RESPONSE, plateau=flat)
        for flat in (False, True)
    ]
    truth = np.array(truths)[measures.plateau.astype(int)].T
    return {"Design": design.name, "Response": name, "Side 1": change, **cells(found, truth)}


def _halves(people):
    return Contrast(1.0 * (np.arange(people) < people // 2), np.ones((people, 1)))


def co2_row(rng, data, shift):
    """Random halves of the 50 people. One's runs begin `shift` volumes earlier."""
    tables = real.percent_tables(data, "co2")
    people, kept = len(tables), tables.shape[2] - shift
    series = np.array([rng.permutation(tables[:, row % 3]) for row in range(REAL_SERIES)])
    late = np.arange(people)[:, None] < people // 2
    series = np.where(late, series[..., :kept], series[..., shift:]).astype(np.float32)
    measures = measured(series[:, None], _halves(people), [[drift("settling", kept)] * people], 0)
    found = compare(measures, _halves(people), rng)
    return {"Data": f"`co2`, {shift} volumes later", **cells(found, [shift, shift, 0, 0, 0])}


def rest_row(rng, data, name, lag):
    """Groups of 8 and 20 as scanned, with their motion as confounds, and a response of 2 SD."""
    tissue = real.percent_tables(data, "rest-tissue")[..., :VOLUMES]
    tables = read_all(data / "rest-tissue", "*confounds*.tsv")
    nuisance = [np.hstack([drift("settling", VOLUMES), x[MOTION][:VOLUMES]]) for x in tables]
    contrast, found = _DESIGNS["Two groups"].contrast, []
    planted = 2 * np.median(tissue.std(axis=2), axis=0)[:, None, None]
    planted = planted * responses(name, lag=lag * contrast.tested)
    for _ in range(REAL_SERIES // 3):
        people = rng.choice(len(tissue), PEOPLE, replace=False)
        series = (tissue[people].swapaxes(0, 1) + planted).astype(np.float32)[:, None]
        measures = measured(series, contrast, [[nuisance[person] for person in people]])
        found.append(compare(measures, contrast, rng))
    joined = {measure: np.hstack([batch[measure] for batch in found]) for measure in COMPARED}
    label = f"`rest-tissue`, {name}, {lag} volumes later"
    return {"Data": label, **cells(joined, [lag, lag, 0, 0, 0])}


def main():
    rng, data = np.random.default_rng(1), real_data()
    groups, paired = _DESIGNS["Two groups"], _DESIGNS["Paired"]
    cases = [(groups, name, change) for name in ("abrupt", "gradual") for change in CHANGES]
    cases += [(groups, name, "5 volumes later") for name in ("repeated", "two-signed", "lasting")]
    cases += [(paired, "gradual", change) for change in CHANGES]
    title = "Percent of 95% intervals that cover (and of true differences found at 5%)"
    print_table(title, [simulated_row(rng, *case) for case in cases])
    if not data:
        print("\nReal data skipped: BOLDWHEN_TEST_DATA is unset.")
        return
    rows = [co2_row(rng, data, shift) for shift in (0, 3)]
    rows += [rest_row(rng, data, name, lag) for name in ("abrupt", "gradual") for lag in (0, 5)]
    print_table("The same on real data", rows)


if __name__ == "__main__":
    main()
