"""Print the tables of docs/performance.md: all, or those of the benchmarks named."""

from benchmarks.runner import run_modules

run_modules(
    __package__,
    [
        "study",
        "growth",
        "starting",
        "ewma",
        "hewma",
        "tfce",
        "episodes",
        "multipath",
        "pfm",
        "fir",
        "bayes",
        "figures",
    ],
)
