"""Slow forms of the formulas, written as they are printed."""

import numpy as np

WINDOWS = {
    "bartlett": lambda u: max(0, 1 - u),
    "parzen": lambda u: 1 - 6 * u**2 + 6 * u**3 if u <= 0.5 else 2 * max(0, 1 - u) ** 3,
    "flat-top": lambda u: 1 if u <= 0.5 else max(0, 2 - 2 * u),
}


def dependent_curves(seed, n, dimension):
    """Moving averages that mix the coordinates, with a break after a third of them."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n + 1, dimension)) / np.arange(1, dimension + 1)
    x = z[1:] + z[:-1] @ rng.standard_normal((dimension, dimension)) / np.sqrt(2 * dimension)
    x[n // 3 :] += 0.5 / np.sqrt(dimension)
    return x


def cusum(x):
    n = len(x)
    return np.array([np.sum((x[:k].sum(0) - k / n * x.sum(0)) ** 2) / n for k in range(1, n + 1)])


def residual(x, k=None):
    k = k or cusum(x).argmax() + 1
    return np.vstack([x[:k] - x[:k].mean(0), x[k:] - x[k:].mean(0)])


def long_run_covariance(e, window, h, power=0):
    n = len(e)
    return sum(
        WINDOWS[window](abs(s - t) / h) * abs(s - t) ** power * np.outer(e[s], e[t]) / n
        for s in range(n)
        for t in range(n)
        if abs(s - t) < h
    )


def corrected_correlation(e):
    r = e[1:] @ e[:-1] / (e @ e)
    return np.clip(r + (2 + 4 * r) / len(e), -0.9, 0.9)


def prewhitened_eigenvalues(x):
    centred = x - x.mean(0)
    axes = np.linalg.svd(centred)[2][: np.linalg.matrix_rank(centred)].T
    sd, scores = (centred @ axes).std(0), (residual(x) @ axes).T
    r = np.array([corrected_correlation(e) for e in scores])
    eigenvalues = sd**2 * (1 + r) / (1 - r)

    lead = scores[:4]
    a = np.array([[u[1:] @ v[:-1] / np.sqrt((u @ u) * (v @ v)) for v in lead] for u in lead])
    np.fill_diagonal(a, r[:4])
    a *= min(1, 0.9 / np.linalg.norm(a, 2))
    identity, s = np.eye(len(a)), np.diag(sd[:4])
    m = np.linalg.inv(identity - a)
    eigenvalues[:4] = np.linalg.eigvalsh(s @ (m + m.T - identity) @ s)
    return eigenvalues


def cautious(eigenvalues, x):
    n, ratio = len(x), eigenvalues.sum() / x.var(0).sum()
    if ratio < 0.9:
        return eigenvalues * min(0.9 / ratio, 1 + 16 / n)
    return eigenvalues * max(ratio, 1) ** (15**2 / n**2)
