"""The test that m scalar series, which may depend on each other, have the same spectral density."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dfts.stats.checks import DEFAULT_DRAWS, check_draws, check_level
from dfts.stats.comparison.bounds import Estimate
from dfts.stats.comparison.gaps import restored_periodograms
from dfts.stats.comparison.gaussian_dft import GaussianDft
from dfts.stats.comparison.inputs import MIN_CURVES, common_unit
from dfts.stats.comparison.smoothing import (
    FLOOR,
    Bandwidth,
    autoregressive_filters,
    autoregressive_spectra,
    choose_bandwidth,
    common_persistence,
    less_persistence,
    mirrored,
    quadrature_weights,
    smooth,
    window_constants,
)
from dfts.stats.fourier import Smoother, dft, fourier_frequencies, smoothing_weights
from dfts.stats.montecarlo import batch_sizes, monte_carlo_pvalue
from dfts.stats.series import Complexes, Floats, Integers, Seed, as_series, is_constant, present

SHORT_SERIES = 256  # from here on the level holds without shrinking, which would only cost power

MAX_CROSS_ELEMENTS = 30_000_000  # T·m²
# Dividing by a sample variance skews S_n. Its error is taken to grow with M² at this multiple of
# that variance's relative error, set by simulation.
M2_GROWTH = 4
_BATCH_ELEMENTS = 2**16


@dataclass(frozen=True)
class EqualSpectraResult:
    """The outcome of `equal_spectra`.

    Attributes
    ----------
    statistic, zscore
        T_n, or S_n for standardised series; and (N√h T_n − μ̂)/τ̂, standard normal in the limit.
    pvalue, draws
        The p-value from that many bootstrap draws, or by normal approximation if `draws` is 0.
    n_curves, bandwidth
        The rows and the h that were used.
    frequencies
        The Fourier frequencies in [0, π], in radians per row.
    spectra
        f̂_r, as (m, frequency); of the standardised series for S_n.
    q2, null_maxima
        Q²_r = (f̂_r/ŵ − 1)² as (m, frequency), with ŵ the mean spectrum; each draw's largest Q².
    periodogram
        The mean of the periodograms, up to scale, on which "cv" chooses the bandwidth.
    """

    statistic: float
    pvalue: float
    zscore: float
    n_curves: int
    bandwidth: float
    draws: int
    frequencies: Floats
    spectra: Floats
    q2: Floats
    null_maxima: Floats = field(repr=False)
    periodogram: Floats = field(repr=False)
    _m2: Estimate = field(repr=False)

    def q2_bound(self, level: float = 0.95) -> float:
        """Return a bound that, with equal spectra, all of `q2` meets with probability `level`."""
        check_level("level", level)
        rank = int(np.ceil(level * (self.draws + 1) - 1e-9))
        if rank > self.draws:
            needed = int(np.ceil(level / (1 - level) - 1e-9))
            raise ValueError(f"the bound on Q² at level {level} needs at least {needed} draws")
        return float(np.sort(self.null_maxima)[max(rank, 1) - 1])

    def m2_bound(self, level: float = 0.95) -> float:
        """Return an upper confidence bound on M² = (1/m) Σ_r ∫(f_r/w − 1)², for Gaussian series."""
        return min(self._m2.upper_bound(level), 2 * np.pi * (len(self.spectra) - 1))

    def similarity_pvalue(self, threshold: float) -> float:
        """Return the p-value of M² > `threshold`. A small one shows that the spectra are close."""
        return self._m2.pvalue_below(threshold)


def equal_spectra(
    x: ArrayLike,
    bandwidth: Bandwidth = None,
    draws: int = DEFAULT_DRAWS,
    *,
    standardize: bool = False,
    smoother: Smoother = "quadratic",
    prefilter: bool = True,
    rng: Seed = None,
) -> EqualSpectraResult:
    """Test that the columns of `x` have the same spectral density, however they are correlated.

    T_n = (1/m) Σ_r ∫(f̂_r/ŵ − 1)², with ŵ the mean of the smoothed periodograms f̂_r.

    Parameters
    ----------
    x
        (T, m), a series a column. A row with any NaN is left out of all of them. The test,
        `spectra` and `q2` are those of the rest, closed up; the bound on M² allows for the gaps.
    bandwidth, smoother
        A number in (2/T, 1], "cv" for cross-validation or None for T^(−1/5); the spectral window.
    draws, rng
        The bootstrap's draws and their seed. 0 draws give the normal approximation, which rejects
        too often.
    standardize
        Scale each series to variance 1, to compare autocorrelations alone (S_n).
    prefilter
        If the series are near a unit root, take the bootstrap's p-value after one common AR(1)
        filter, which leaves the ratios of their spectra as they are. All else is unfiltered.

    Returns
    -------
    EqualSpectraResult

    References
    ----------
    Dette and Paparoditis (2007), "Testing equality of spectral densities".

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(256, 2)) * [1, 2]  # differing in scale alone
    >>> [equal_spectra(x, standardize=s, rng=0).pvalue < 0.01 for s in (False, True)]
    [True, False]
    """
    check_draws(draws)
    series, times = _complete_rows(x)
    length, count = series.shape
    standard, deviations = _standardized(series)
    unit = 1.0 if standardize else deviations.max()
    variances = np.ones(count) if standardize else (deviations / unit) ** 2

    transform = dft(standard).T
    periodograms = variances[:, None] * np.abs(transform) ** 2
    h = choose_bandwidth(bandwidth, periodograms.mean(axis=0), smoother)
    weights = smoothing_weights(length, 0.0, h, smoother)
    spectra = smooth(periodograms, weights)
    q2 = _q2(spectra)
    statistic = float(_integral(q2))

    model = fit_coherence_model(transform, variances, weights)
    coherence = np.abs(model.coherency) ** 2
    zscore = _zscore(statistic, coherence, length, h, smoother)
    rng = np.random.default_rng(rng)
    null, maxima = wishart_bootstrap(model, weights, standardize, draws, rng)
    pvalue = monte_carlo_pvalue(null, statistic) if draws else float(ndtr(-zscore))
    if draws and prefilter and (persistence := common_persistence(standard)):
        filtered = less_persistence(standard, persistence) * np.sqrt(variances)
        same = partial(equal_spectra, standardize=standardize, smoother=smoother, rng=rng)
        pvalue = same(filtered, h, draws, prefilter=False).pvalue

    restored = noise = periodograms
    if times[-1] - times[0] >= length:  # closing up gaps would draw the spectra together
        restored, noise = restored_periodograms(standard * np.sqrt(variances), times)

    half = length // 2 + 1
    with np.errstate(over="ignore"):
        return EqualSpectraResult(
            statistic=statistic,
            pvalue=pvalue,
            zscore=zscore,
            n_curves=length,
            bandwidth=h,
            draws=int(draws),
            frequencies=fourier_frequencies(length)[:half],
            spectra=spectra[:, :half] * unit * unit,
            q2=q2[:, :half],
            null_maxima=maxima,
            periodogram=periodograms.mean(axis=0),
            _m2=_estimate_m2(restored, noise, coherence, standardize),
        )


def _complete_rows(x: ArrayLike) -> tuple[Floats, Integers]:
    """Return the rows that have no NaN, and their numbers."""
    table = as_series(_with_whole_rows(x), minimum=MIN_CURVES)
    series = table[present(table)]
    length, count = series.shape
    if count < 2:
        raise ValueError("x has one column; it needs shape (T, m), with m ≥ 2 series to compare")
    if length * count**2 > MAX_CROSS_ELEMENTS:
        most = int(np.sqrt(MAX_CROSS_ELEMENTS / length))
        raise ValueError(f"too many series: x has {count}, and {length} rows need at most {most}")
    for column, values in enumerate(series.T):
        if is_constant(values):
            raise ValueError(f"constant: column {column} of x needs values that differ")
    return series, np.flatnonzero(present(table))


def _with_whole_rows(x: ArrayLike) -> ArrayLike:
    """Return the table with NaN in the whole of each row that has any.

    What is no table of real numbers is returned as it is, for `as_series` to refuse.
    """
    try:
        if np.iscomplexobj(x):
            return x
        table: Floats = np.ma.filled(np.ma.asarray(x, float), np.nan)
        return np.where(np.isnan(table).any(axis=1, keepdims=True), np.nan, table)
    except (TypeError, ValueError):
        return x


def _standardized(series: Floats) -> tuple[Floats, Floats]:
    """Return the columns scaled to variance 1, and their standard deviations."""
    units = np.array([common_unit([column]) for column in series.T])
    deviations = (series / units).std(axis=0)
    return series / units / deviations, units * deviations


def _q2(spectra: Floats) -> Floats:
    """Return Q²_r = (f_r/w − 1)² for (…, m, frequency) spectra f_r, whose mean is w."""
    return (spectra / spectra.mean(axis=-2, keepdims=True) - 1) ** 2


def _integral(q2: Floats) -> Floats:
    """Return T_n = (1/m) Σ_r ∫Q²_r."""
    return 2 * np.pi * q2.mean(axis=(-2, -1))


def _zscore(
    statistic: float, coherence: Floats, length: int, bandwidth: float, smoother: Smoother
) -> float:
    """Return the statistic standardised as in Theorem 3.1 of Dette and Paparoditis.

    The theorem's sums over g_rs = δ_rs − 1/m are the trace and the norm of G κ² G.
    """
    count = coherence.shape[1]
    centring = np.eye(count) - 1 / count
    centred = centring @ coherence @ centring
    quadrature = quadrature_weights(length)
    square, convolved_square = window_constants(smoother)
    mu = square / (2 * np.pi * bandwidth**0.5) * (np.einsum("krr->k", centred) @ quadrature)
    norms = np.einsum("krs,krs->k", centred, centred)
    tau = np.sqrt(convolved_square / (2 * np.pi**2) * (norms @ quadrature))
    return float((count * length * bandwidth**0.5 * statistic - mu) / max(tau, FLOOR))


def _estimate_m2(
    periodograms: Floats, noise: Floats, coherence: Floats, standardize: bool
) -> Estimate:
    """Estimate M² by T_n − b̂_h at the narrow bandwidth h = T^(−½).

    A window as wide as the test's would smooth differences away. Smoothing once more shows the bias
    b̂_h. The noise that T_n gains is left in, which errs on the safe side.
    """
    length = periodograms.shape[1]
    weights = smoothing_weights(length, 0.0, length**-0.5)
    spectra = smooth(periodograms, weights)
    once, twice = _integral(_q2(spectra)), _integral(_q2(smooth(spectra, weights)))
    noise, half = smooth(noise, weights), np.s_[:, : length // 2 + 1]
    # Gaps can hide a low spectrum altogether. The error then takes it at the least that would show.
    spectra = np.maximum(spectra, (noise - spectra) * np.linalg.norm(weights))
    error = _standard_error(spectra[half], noise[half], coherence, length, standardize)
    if not standardize:
        return Estimate(float(2 * once - twice), error)
    variance_error = np.sqrt(2 * (noise**2).sum(axis=1)) / spectra.sum(axis=1)
    return Estimate(float(2 * once - twice), error, float(M2_GROWTH * variance_error.max()))


def _standard_error(
    spectra: Floats, noise: Floats, coherence: Floats, length: int, standardize: bool
) -> float:
    """Return the standard error of the estimate of M².

    It is √((4π/n) ∫ Σ_rs a_r κ²_rs a_s), with a_r = (2/m) q_r (q_r − mean q²) and q_r = f_r/w. With
    gaps an ordinate's error has the size of `noise`, not of f_r, and a_r grows with it.
    """
    quadrature = quadrature_weights(length)
    q = spectra / spectra.mean(axis=0)
    a = 2 / len(q) * q * (q - (q**2).mean(axis=0))
    if standardize:  # each ordinate also moves the variance that its series is divided by
        a -= spectra * ((a @ quadrature) / (spectra @ quadrature))[:, None]
    a *= noise / np.maximum(spectra, np.finfo(float).tiny)
    variance = 4 * np.pi / length * (np.einsum("rk,krs,sk->k", a, coherence, a) @ quadrature)
    return float(np.sqrt(max(variance, FLOOR**2)))


@dataclass(frozen=True)
class CoherenceModel:
    """The pooled spectrum and the coherencies, which fix the statistic's null distribution."""

    pooled: Floats  # w, (⌊T/2⌋ + 1,)
    coherency: Complexes  # f_rs/√(f_r f_s), (⌊T/2⌋ + 1, m, m)


def fit_coherence_model(transform: Complexes, variances: Floats, weights: Floats) -> CoherenceModel:
    """Fit the model to the (m, T) DFT of standardised series, which had these relative `variances`.

    Plain smoothing flattens peaks and overstates coherence, and either makes the test reject too
    often. So the series are prewhitened, and a short one's coherencies are shrunk.
    """
    half = transform.shape[1] // 2 + 1
    periodograms = np.abs(transform) ** 2
    periodogram = variances @ periodograms / len(variances)
    colour = autoregressive_spectra(periodogram[None])[0]
    pooled = colour * smooth(periodogram / colour, weights)
    # Each series has its own filter, phase and all. Where the spectra differ, their ratio and the
    # phase between them vary within a window, which would hide coherence and so cost power.
    coherency = smoothed_coherency(transform * autoregressive_filters(periodograms), weights)
    if transform.shape[1] < SHORT_SERIES:
        _shrink(coherency, float(weights @ weights))
    return CoherenceModel(pooled[:half], coherency)


def smoothed_coherency(transform: Complexes, weights: Floats) -> Complexes:
    """Return the coherencies f̂_rs/√(f̂_r f̂_s) of an (m, T) DFT, as (⌊T/2⌋ + 1, m, m)."""
    count, length = transform.shape
    half = length // 2 + 1
    lag_window = np.fft.fft(weights).real
    cross = np.empty((half, count, count), complex)
    for r, row in enumerate(transform):
        cross[:, r] = np.fft.ifft(np.fft.fft(row * transform.conj()) * lag_window)[:, :half].T
    diagonal = np.arange(count)
    # The ridge outweighs the FFT's rounding, so the matrices stay positive definite.
    cross[:, diagonal, diagonal] += FLOOR * cross[:, diagonal, diagonal].real.max(axis=0)
    scale = np.sqrt(cross[:, diagonal, diagonal].real)
    cross /= scale[:, :, None]
    cross /= scale[:, None, :]
    return cross


def _shrink(coherency: Complexes, noise: float) -> None:
    """Scale the off-diagonal entries by one factor that makes the mean of κ² unbiased.

    With `noise` = Σw², E κ̂² ≈ κ² + noise·(1 − κ²)².
    """
    count = coherency.shape[1]
    off_diagonal = ~np.eye(count, dtype=bool)
    squared = (np.abs(coherency) ** 2)[:, off_diagonal]
    bias = noise * (1 + noise) / (1 - noise) * np.mean((1 - squared) ** 2)
    factor = np.sqrt(1 - bias / max(squared.mean(), bias))
    coherency *= np.where(off_diagonal, factor, 1.0)


def wishart_bootstrap(
    model: CoherenceModel, weights: Floats, standardize: bool, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return T_n and the largest Q² for each draw with equal spectra and the data's coherencies."""
    if draws == 0:
        return np.empty(0), np.empty(0)
    length = len(weights)
    sampler = GaussianDft(model.coherency, np.arange(len(model.pooled)), length)
    statistics, maxima = [], []
    for size in batch_sizes(draws, max(_BATCH_ELEMENTS // (length * sampler.dimension), 4)):
        parts = sampler.draw(size, rng)
        power = (parts[:, :, 0] ** 2 + parts[:, :, 1] ** 2).mT
        periodograms = mirrored(np.multiply(power, model.pooled, order="C"), length)
        if standardize:
            periodograms /= periodograms.mean(axis=-1, keepdims=True)
        q2 = _q2(smooth(periodograms, weights))
        statistics.append(_integral(q2))
        maxima.append(q2.max(axis=(1, 2)))
    return np.concatenate(statistics), np.concatenate(maxima)
