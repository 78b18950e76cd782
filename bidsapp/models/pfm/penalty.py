"""One ridge penalty (lambda) for a run, by marginal likelihood."""

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.noise.autoregressive import ar_spectrum, whiten

_RELATIVE_PENALTIES = 2.0 ** -np.arange(7)
"""As shares of the HRF's peak power. Noise alone asks for an infinite penalty, hence a largest."""


def choose_penalty(
    series: FloatArray, baseline: int, reflection: FloatArray, hrf: FloatArray
) -> float:
    """The median of the penalties that best explain each of the residual series (series, volumes).

    Ridge regression takes activity as white with variance sigma^2 / lambda. After the baseline the
    spectrum is then sigma^2 (f + |h|^2 / lambda), which Whittle's likelihood compares with the
    periodogram. The median keeps a few series with a vast response from deciding for all.
    """
    after = series[:, baseline:].astype(np.float64)
    length = max(after.shape[1], len(hrf))
    periodogram = np.abs(np.fft.rfft(after, length)[:, 1:]) ** 2 / after.shape[1]
    gain = np.abs(np.fft.rfft(hrf, length)[1:]) ** 2
    noise = ar_spectrum(reflection, 2 * np.pi * np.fft.rfftfreq(length)[1:])
    variance = np.mean(whiten(series[:, :baseline].astype(np.float64), reflection) ** 2, axis=1)
    periodogram /= np.maximum(variance, np.finfo(np.float32).tiny)[:, None]

    penalties = _RELATIVE_PENALTIES * max(np.sum(hrf) ** 2, gain.max() / 2)
    spectra = noise + gain / penalties[:, None, None]
    deviance = np.sum(np.log(spectra) + periodogram / spectra, axis=2)
    return float(np.quantile(penalties[deviance.argmin(axis=0)], 0.5, method="higher"))
