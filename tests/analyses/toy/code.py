import numpy as np
import pandas as pd

from bidsapp.data.results import Results
from bidsapp.outputs.catalogue import Quantity, TableKind, seconds

STATS = {"toy": {"summit": seconds("Time of the highest value")}}
TABLES = {"toy": {"tally": TableKind("What was searched", {"series": Quantity("How many")})}}


def _results(values, clock, settings):
    times = clock.time(values.argmax(axis=1)) - settings.toy_lag
    return Results("done", {"summit": times}, {"tally": pd.DataFrame({"series": [len(times)]})})


def fit_run(job):
    return _results(job.data.series.values, job.data.series.clock, job.settings)


def fit_group(job):
    means = job.data.values[np.arange(job.data.geometry.count)].mean(axis=1)
    return _results(means, job.data.clock, job.settings)


def fill(section):
    section.findings.append(f"The first peaks at {section.stored.map('toy', 'summit')[0]:g} s.")


def paragraph(keys):
    return f"Peaks were moved by {keys['Settings']['toy_lag']:g} s (Toy handbook, 2026)."
