"""Spectral clustering on the similarity graph."""

import numpy as np
import scipy.linalg

from dfts.stats.series import Floats, Integers

_DENSE_UP_TO = 1000  # with more stations, only the leading eigenvectors are computed


def graph_eigenvectors(r2: np.ndarray, count: int) -> Floats:
    """Return the smoothest `count` eigenvectors of the normalised Laplacian, overwriting `r2`.

    The similarity of two stations is exp(−8R²/mean R²), and never quite 0, so that an outlier
    stays in the graph.
    """
    similarity = np.maximum(r2, 0, out=r2)
    similarity *= -8 / (float(similarity.mean(dtype=float)) or 1.0)
    np.exp(similarity, out=similarity)
    np.maximum(similarity, 1e-9, out=similarity)
    np.fill_diagonal(similarity, 0)
    scale = similarity.sum(axis=1, dtype=float) ** -0.5
    similarity *= scale[:, None]
    similarity *= scale
    if len(r2) <= max(_DENSE_UP_TO, 2 * count):
        values, vectors = np.linalg.eigh(similarity.astype(float))
    else:
        from scipy.sparse.linalg import eigsh

        values, vectors = eigsh(similarity, count, which="LA", v0=scale.astype(r2.dtype) ** 2)
    return vectors[:, np.argsort(-values)[:count]].astype(float)


def split_graph(eigenvectors: Floats, clusters: int) -> Integers:
    """Return cluster labels from 0, by pivoted QR, which unlike k-means has no random start.

    The most nearly orthogonal stations seed the clusters, and each station joins the seed that
    has the largest coefficient in it.
    """
    embedding = eigenvectors[:, :clusters]
    seeds = scipy.linalg.qr(embedding.T, mode="r", pivoting=True)[1][:clusters]
    coefficients = np.linalg.solve(embedding[seeds].T, embedding.T).T
    return coefficients.argmax(axis=1)
