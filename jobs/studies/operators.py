"""The bands on spectra, autocorrelation and coherence; dynamic components; parts of a record."""

from functools import partial

import numpy as np
from scipy.signal import freqz, lfilter

from dfts.analyses.compare.parts import as_records
from dfts.stats import autocorrelation, coherence, dynamic_components
from dfts.stats.comparison.combined import compare_spectra
from dfts.stats.montecarlo import LEVEL
from dfts.stats.series import Floats
from dfts.stats.spectral_bands import trace_band
from dfts.stats.spectrum import estimate_spectrum, even_frequencies
from studies.experiment import Experiment, Outcome

FREQUENCIES = even_frequencies(33)
_WARM_UP = 200
# The moving average and the autoregression of each model's first, second and later coordinates.
MODELS: dict[str, list[tuple[list[float], list[float]]]] = {
    "white": [([1], [1])] * 3,
    "AR(0.5)": [([1], [1, -0.5])] * 3,
    "AR(0.9)": [([1], [1, -0.9])] * 3,
    "MA(0.8)": [([1, 0.8], [1])] * 3,
    "a peak, AR(0.9, −0.6)": [([1], [1, -0.9, 0.6])] * 3,
    "mixed": [([1], [1, -0.8]), ([1], [1, 0.5]), ([1], [1])],
    "AR(0.5), t₆": [([1], [1, -0.5])] * 3,
}
SHAPES = ((100, 1), (100, 21), (1000, 8))
GAPS = ("complete", "8% scattered", "a quarter in one run")


def curves(model: str, length: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Return a series whose coordinate l has innovations of the variance 1/l."""
    noise = (
        rng.normal(size=(dimension, _WARM_UP + length))
        / np.arange(1, dimension + 1)[:, None] ** 0.5
    )
    if model.endswith("t₆"):
        noise /= np.sqrt(rng.chisquare(6, noise.shape[1]) / 4)
    series = [lfilter(*MODELS[model][min(n, 2)], own) for n, own in enumerate(noise)]
    return np.transpose(series)[_WARM_UP:]


def true_trace(model: str, dimension: int) -> Floats:
    gains = [np.abs(freqz(*own, FREQUENCIES)[1]) ** 2 for own in MODELS[model]]
    return np.sum([gains[min(n, 2)] / (n + 1) for n in range(dimension)], axis=0) / (2 * np.pi)


def with_gaps(series: Floats, gaps: str, rng: np.random.Generator) -> Floats:
    length = len(series)
    is_gap = rng.random(length) < 0.08 * (gaps == GAPS[1])
    if gaps == GAPS[2]:
        is_gap[rng.integers(length // 5, length // 2) :][: length // 4] = True
    return np.where(is_gap[:, None], np.nan, series)


def spectrum_covered(model: str, length: int, dimension: int, rng: np.random.Generator) -> Outcome:
    """Return the share of frequencies at which the stored band holds the true trace."""
    truth, outcome = true_trace(model, dimension), {}
    for gaps in GAPS:
        series = with_gaps(curves(model, length, dimension, rng), gaps, rng)
        trace = estimate_spectrum(series, len(FREQUENCIES), "quadratic", None).trace
        low, high = trace_band(series, trace)
        outcome[gaps] = float(np.mean((low <= truth) & (truth <= high)))
    return outcome


def coherence_covered(model: str, length: int, dimension: int, rng: np.random.Generator) -> Outcome:
    """Return the share of frequencies at which independent series stay within the null band."""
    outcome = {}
    for gaps in GAPS:
        x, y = (with_gaps(curves(model, length, dimension, rng), gaps, rng) for _ in "xy")
        found = coherence(x, y)
        outcome[gaps] = float(np.mean(found.coherence <= found.bound))
    return outcome


def autocorrelation_covered(length: int, dimension: int, rng: np.random.Generator) -> Outcome:
    series = (with_gaps(curves("white", length, dimension, rng), gaps, rng) for gaps in GAPS)
    found = [autocorrelation(each, 10) for each in series]
    return {
        g: float(np.mean(own.autocorrelation <= own.bound))
        for g, own in zip(GAPS, found, strict=True)
    }


def lag_found(length: int, dimension: int, lag: int, rng: np.random.Generator) -> Outcome:
    """Delay a series and add as much noise again, so that the squared coherence is ½."""
    outcome: dict[str, float] = {}
    for gaps in GAPS[:2]:
        signal, noise = (curves("AR(0.5)", length + lag, dimension, rng) for _ in "sn")
        x, y = signal[lag:], (signal + noise)[:length]
        found = coherence(with_gaps(x, gaps, rng), with_gaps(y, gaps, rng))
        outcome |= {
            f"right, {gaps}": found.lag == lag,
            f"coherence, {gaps}": found.coherence.mean(),
        }
    return outcome


def rebuilt(model: str, length: int, dimension: int, rng: np.random.Generator) -> Outcome:
    """Return what one component rebuilds of the curves that it was fitted to, and of fresh ones."""
    if model == "lags":
        z = rng.normal(size=2 * length + dimension)
        whole = np.lib.stride_tricks.sliding_window_view(z, dimension)[: 2 * length]
    else:
        whole = curves(model, 2 * length, dimension, rng)
    fitted, fresh = whole[:length], whole[length:] - whole[length:].mean(axis=0)
    dynamic, static = (dynamic_components(fitted, 1, reach=reach) for reach in (None, 1))
    return {
        "dynamic": dynamic.reconstructed[0],
        "static": static.reconstructed[0],
        "dynamic, fresh curves": share_rebuilt(fresh, dynamic.filters),
        "static, fresh curves": share_rebuilt(fresh, static.filters),
    }


def share_rebuilt(centred: Floats, filters: Floats) -> float:
    """Return the share of the curves' variance that (component, lag, D) filters rebuild."""
    lags, errors = filters.shape[1] // 2, centred.copy()
    kept = slice(lags, lags + len(centred))
    for own in filters:
        score = np.sum(list(map(np.convolve, centred.T, own.T)), axis=0)[kept]
        errors -= np.transpose([np.convolve(score, weights[::-1])[kept] for weights in own.T])
    return float(1 - np.sum(errors**2) / np.sum(centred**2))


def parts_differ(parts: str, scale: float, rng: np.random.Generator) -> Outcome:
    """Compare two parts of one AR(0.5) record, of which the second is multiplied by `scale`."""
    if parts == "periods":
        series, first = curves("AR(0.5)", 120, 8, rng), np.arange(120) < 60
        second = ~first
    else:
        series, day = curves("AR(0.5)", 4 * 365, 1, rng), np.arange(4 * 365) % 365
        first, second = day < 90, (day >= 182) & (day < 274)
    series[second] *= scale
    records = as_records(series, [first, second])
    return {"differ": compare_spectra(records, records[..., 0], draws=99, rng=rng).pvalue <= LEVEL}


EXPERIMENTS = [
    *(
        Experiment(
            table,
            f"{model}, T = {length}, D = {size}",
            partial(trial, model, length, size),
            runs=200,
        )
        for table, trial in {
            "The spectrum's band": spectrum_covered,
            "The null band of coherence": coherence_covered,
        }.items()
        for model in MODELS
        for length, size in SHAPES
    ),
    *(
        Experiment(
            "The white-noise band",
            f"T = {length}, D = {size}",
            partial(autocorrelation_covered, length, size),
            runs=200,
        )
        for length, size in SHAPES
    ),
    *(
        Experiment(
            "A planted lag",
            f"lag {lag}, T = {length}, D = {size}",
            partial(lag_found, length, size, lag),
            runs=200,
        )
        for (length, size), lag in zip(SHAPES, (2, 5, 40), strict=True)
    ),
    *(
        Experiment(
            "One dynamic component",
            f"{model}, T = {length}, D = {size}",
            partial(rebuilt, model, length, size),
            runs=100,
        )
        for model, length, size in (
            ("lags", 120, 8),
            ("lags", 1000, 8),
            ("white", 120, 21),
            ("AR(0.5)", 120, 21),
            ("mixed", 120, 21),
            ("mixed", 1000, 21),
        )
    ),
    *(
        Experiment(
            "Parts of one record",
            f"{parts}, scale {scale}",
            partial(parts_differ, parts, scale),
            runs=300,
        )
        for parts in ("periods", "seasons")
        for scale in (1, 1.3)
    ),
]
