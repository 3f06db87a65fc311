"""The papers' formulas, written slowly and as printed, but for their misprints."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad

from dfts.stats.comparison.smoothing import autoregressive_spectra

WINDOW_SQUARE = quad(lambda u: (1.5 * (1 - (u / np.pi) ** 2)) ** 2, -np.pi, np.pi)[0]
# ∫(W∗W)² for W = 2π times the Epanechnikov density on (−π, π).
CONVOLVED_SQUARE = (2 * np.pi) ** 4 / np.pi * 167 / 385


def transform(x, frequency):
    waves = np.exp(-1j * frequency * np.arange(len(x)))
    return waves @ (x - x.mean(axis=0)) / np.sqrt(2 * np.pi * len(x))


def transforms(x):
    return np.array([transform(x, 2 * np.pi * k / len(x)) for k in range(len(x))])


def weights(length, k, bandwidth):
    steps = np.abs(np.arange(length) - k)
    offset = 2 * np.pi * np.minimum(steps, length - steps) / length
    w = np.maximum(1 - (offset / (np.pi * bandwidth)) ** 2, 0)
    return w / w.sum()


def smoothed(ordinates, bandwidth):
    length = len(ordinates)
    periodograms = np.array([np.outer(j, j.conj()) for j in ordinates])
    return np.array(
        [np.tensordot(weights(length, k, bandwidth), periodograms, 1) for k in range(length)]
    )


def integral(values):
    return 2 * np.pi * np.mean(values)


def operator_statistic(jx, jy, bandwidth):
    """t_U and U, from two DFTs."""
    fx, fy = smoothed(jx, bandwidth), smoothed(jy, bandwidth)
    pooled = (fx + fy) / 2
    u = integral([np.linalg.norm(f) ** 2 for f in fx - fy])
    mu = WINDOW_SQUARE / np.pi * integral([np.trace(f).real ** 2 for f in pooled])
    theta2 = 4 / np.pi**2 * CONVOLVED_SQUARE * integral([np.linalg.norm(f) ** 4 for f in pooled])
    return (np.sqrt(bandwidth) * len(jx) * u - mu / np.sqrt(bandwidth)) / np.sqrt(theta2), u


def operator_bootstrap(x, y, bandwidth, draws, rng):
    """t* of each draw, one frequency and one draw at a time."""
    length, dimension = x.shape
    curves = np.concatenate([x - x.mean(axis=0), y - y.mean(axis=0)])
    scores = curves @ np.linalg.eigh(curves.T @ curves)[1][:, ::-1]
    scores *= np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(dimension)])
    jx, jy = transforms(scores[:length]), transforms(scores[length:])
    gain = np.sqrt(autoregressive_spectra((np.abs(jx) ** 2 + np.abs(jy) ** 2).T / 2, 2)).T
    pooled = (smoothed(jx / gain, bandwidth) + smoothed(jy / gain, bandwidth)) / 2
    roots = [g[:, None] * np.linalg.cholesky(f) for g, f in zip(gain, pooled, strict=True)]

    def draw():
        j = np.zeros((length, dimension), complex)
        for k in range(length // 2 + 1):
            real, imaginary = rng.standard_normal((2, dimension), np.float32)
            value = roots[k] @ (real + 1j * imaginary)
            if k > 0:
                j[k] = value.real if 2 * k == length else value / np.sqrt(2)
                j[-k] = j[k].conj()
        return j

    return np.array([operator_statistic(draw(), draw(), bandwidth)[0] for _ in range(draws)])


def whittle(periodogram, bandwidth):
    length, terms = len(periodogram), []
    for k in range(1, (length - 1) // 2 + 1):
        w = weights(length, k, bandwidth)
        w[[0, k, -k]] = 0
        g = w @ periodogram / w.sum()
        terms.append(np.log(g) + periodogram[k] / g)
    return np.mean(terms)


def spectra_statistic(x, bandwidth):
    """T_n and Q²."""
    spectra = np.array([np.diag(f).real for f in smoothed(transforms(x), bandwidth)]).T
    q2 = (spectra / spectra.mean(axis=0) - 1) ** 2
    return np.mean([integral(row) for row in q2]), q2


def scalar_distance(x, y):
    """(2.14), D̂² and R̂², for x no longer than y."""
    n = len(x)
    frequencies = 2 * np.pi * np.arange(1, n // 2 + 1) / n
    j1, j2 = (np.array([transform(s, w) for w in frequencies]) for s in (x, y))
    i1, i2, i12 = np.abs(j1) ** 2, np.abs(j2) ** 2, j1 * j2.conj()
    d1, d2, d12 = np.sum(i1**2) / n, np.sum(i2**2) / n, np.sum(i1[:-1] * i2[1:]) / n
    distance = (d1 + d2) / 2 - 2 * d12
    variance = np.sum(i1**4 + i2**4) / (8 * n)
    variance += np.sum(i12[:-1] ** 2 * i12[1:].conj() ** 2).real / (2 * n)
    return np.sqrt(n) * distance / np.sqrt(variance), distance, 1 - 4 * d12 / (d1 + d2)


def periodogram(x, frequency):
    j = transform(x, frequency)
    return np.outer(j, j.conj())


def curve_terms(x, y, n, centred=False):
    """(‖F_x‖² + ‖F_y‖²)/2 and ⟨F_x, F_y⟩ between neighbouring Fourier frequencies of length n."""

    def products(a, b, length):
        steps = list(pairwise(2 * np.pi / length * np.arange(1, (length + 1) // 2)))
        if not centred:
            return np.real([np.vdot(periodogram(a, v), periodogram(b, w)) for v, w in steps])
        z = np.array([np.vdot(transform(a, v), transform(b, w)) for v, w in steps])
        return abs(z - z.mean()) ** 2 * len(z) / (len(z) - 1)

    def squares(a):
        own, k = np.arange(1, (len(a) - 1) // 2), np.arange(1, (n - 1) // 2)[:, None]
        overlap = np.minimum((own + 1) / len(a), (k + 1) / n) - np.maximum(own / len(a), k / n)
        terms = products(a, a, len(a))
        return np.array([np.average(terms, weights=row) for row in overlap.clip(0)])

    return np.array([squares(x) + squares(y), products(x, y, n) + products(y, x, n)]) / 2


def coherence_statistic(x, y):
    n = min(len(x), len(y))
    frequencies = 2 * np.pi * np.arange(1, (n - 1) // 2 + 1) / n
    cross = [np.outer(transform(x, w), transform(y, w).conj()) for w in frequencies]
    z = np.array([np.vdot(cross[k + 1], cross[k]).real for k in range(len(cross) - 1)])
    return z.sum() / np.sqrt(np.sum(z**2))


def product_with_gaps(x, y, length, fewest):
    """Return (1/2π) ∫⟨F_x, F_y⟩ for records on one calendar, a frequency and a lag at a time."""
    x, y = (one - np.nanmean(one, axis=0) for one in (x, y))
    times = [np.flatnonzero(~np.isnan(one[:, 0])) for one in (x, y)]
    shared, step = np.intersect1d(*times), 2 * np.pi / length
    wave = np.exp(-1j * step * np.arange(len(x)))
    taper, flat = wave - (wave[shared].mean() if len(shared) else 0), np.ones(len(x))
    last = [round(len(t) ** (1 / 3)) for t in times]

    def starts(i, lag):
        return np.array([t for t in times[i] if t + lag in times[i]])

    def pairs(i, lag, weights=flat):
        if lag is None:
            return np.mean([pairs(i, h, weights) for h in range(last[i] // 2 + 1, last[i] + 1)])
        return np.sum(abs(weights[starts(i, lag)]) ** 2) / (1 - lag / length)

    def squared_products(of_x, of_y):
        waves = (np.exp(-1j * step * k * np.arange(len(x))) for k in range(1, (length - 1) // 2))
        dfts = [((w * of_x) @ np.nan_to_num(x), (w * of_y) @ np.nan_to_num(y)) for w in waves]
        return np.array([abs(np.vdot(*pair)) ** 2 for pair in dfts])

    def counted(lag, of_x, of_y):
        return pairs(0, lag, of_x) * pairs(1, lag, of_y)

    tapers = (flat, taper), (taper, flat)
    terms = np.mean([squared_products(*each) / counted(None, *each) for each in tapers], axis=0)
    excess = squared_products(flat, flat).mean() - terms.mean() * counted(None, flat, flat)
    lowest = round(length / fewest) - 1
    estimate = terms[lowest : len(terms) - lowest // 2].mean()
    for lag in range(min(last) + 1):
        s, t = starts(0, lag), starts(1, lag)
        product = np.vdot(x[s + lag].T @ x[s] / len(s), y[t + lag].T @ y[t] / len(t))
        share = len(np.intersect1d(s, t)) / counted(lag, flat, flat)
        weight = np.mean([counted(lag, *each) / counted(None, *each) for each in tapers])
        noise = share * excess / max(len(shared), 16) ** 2
        estimate += (2 if lag else 1) * (1 - weight) * (product - noise)
    return estimate / (2 * np.pi) ** 2
