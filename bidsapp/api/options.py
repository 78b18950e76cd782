"""The command line's options that bear on an analysis, as keywords."""

from pathlib import Path
from typing import Literal, TypedDict

from bidsapp.options import parse_settings
from bidsapp.options.values import as_words, option_actions
from bidsapp.settings import Settings


class Options(TypedDict, total=False):
    """Each has the meaning and the default of its flag."""

    baseline: float
    crop: tuple[float, float]
    dummy_scans: int
    detrend: Literal["auto", "none", "linear", "settling", "quadratic", "cubic", "pfm"]
    smoothing_fwhm: float
    inference: Literal["calibrated", "paper"]
    alpha: float
    ewma_lambda: float
    ewma_swings: Literal["noise", "signal"]
    noise_model: str
    neighbourhoods: Literal["auto", "none"]
    permutations: int
    classes: int
    random_seed: int
    nprocs: int

    hrf: str | Path
    pfm_solver: Literal["auto", "ridge", "lasso"]
    pfm_model: Literal["spike", "block"]
    pfm_penalty: Literal["alpha", "bic", "aic", "stability"]
    pfm_min_cluster: int

    multipath_estimator: Literal["mple", "mle", "smoothed"]
    multipath_smoothness: tuple[float, float, float]
    multipath_duration: tuple[float, float]
    multipath_states: Literal[2, 3]
    multipath_starts: int
    multipath_screen: Literal["hewma", "none"]
    multipath_clusters: int

    contrast: list[str]
    fir_window: tuple[float, float]
    fir_step: float
    fir_estimator: Literal["fgls", "ols", "newey-west"]
    fir_noise: Literal["local", "global"]
    fir_lags: int
    fir_basis: str | Path
    fir_tests: list[Literal["peak", "shape"]]
    fir_peak: tuple[float, float]
    fir_restriction: list[Path]

    hypothesis: list[str]
    bayes_shape: Literal[4, 8]
    bayes_knots: Literal["fixed", "adaptive"]
    bayes_overlap: Literal["additive", "subadditive"]
    bayes_activation: Literal["isolated", "distributed"]
    bayes_negative: bool
    bayes_varying: bool
    bayes_priors: Path
    bayes_factors: Literal["laplace", "bic"]
    bayes_sample: int
    bayes_ess: int
    bayes_order: list[str]
    bayes_control: str
    bayes_regions: list[Path]


def settings_for(level: str, method: str, options: Options) -> Settings:
    if unknown := sorted(set(options).difference(Options.__annotations__)):
        raise TypeError(f"{method}() has no option {unknown[0]!r}")
    actions = option_actions()
    words = [word for name, value in options.items() for word in as_words(actions[name], value)]
    # No folder is ever opened.
    return parse_settings(["input", "output", level, f"--methods={method}", *words])
