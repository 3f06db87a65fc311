"""Orthonormal bases of L²[0, 1], sampled on a curve's grid."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfts.curves.domain import Domain
from dfts.stats.series import Floats

MOST_FUNCTIONS = 366  # operators have this many squared entries at every frequency
_LARGEST_PLAIN_DAY = 48  # points; a day with more is dense
_DENSE_SIZES = (24, 48, 96, 192)
_SHARE_HELD = 0.95  # the share of the largest basis's variance that a fitted basis must hold
_LEAST_IN_COMMON = 0.5  # the share of their points that two days need, to be compared


@dataclass(frozen=True)
class Basis:
    """An orthonormal basis of `size` functions, sampled at the `points` points of a curve.

    Point i stands at (i + ½)/points. The `kind` is "fourier", "bspline" or "grid". The points of a
    `domain` may be unevenly spaced, and every mean over them is then weighted.
    """

    kind: str
    size: int
    points: int
    domain: Domain | None = None

    @classmethod
    def named(
        cls, name: str | None, points: int, period: str = "year", domain: Domain | None = None
    ) -> "Basis":
        """Return the basis that `fourier:K`, `bspline:K` or `grid` names.

        None gives the default for such curves. For dense ones that is the smallest of the bases
        among which `fitted_basis` chooses. A basis never has more functions than points.
        """
        if name is None:
            name = "fourier:21" if _is_periodic(period, domain) else "grid"
            name = f"bspline:{_DENSE_SIZES[0]}" if is_dense(points, period, domain) else name
        kind, size = parse_basis(name)
        if size is None or size >= points:
            kind, size = "grid", points
        if size > MOST_FUNCTIONS:
            raise ValueError(
                f"the basis {name} has {size} functions, and the limit is {MOST_FUNCTIONS}; "
                "choose one like bspline:48"
            )
        return cls(kind, size, points, domain)

    def __str__(self) -> str:
        return "grid" if self.kind == "grid" else f"{self.kind}:{self.size}"

    @property
    def functions(self) -> Floats:
        """Return the functions as (points, size) orthogonal columns, each of mean square 1."""
        return _sampled(self)

    @property
    def weights(self) -> Floats | None:
        """Return the points' weights, which average 1, or None if they are equal."""
        return _weights(self)

    def mean(self, curves: Floats) -> Floats:
        """Return the mean of each (..., points) curve."""
        return np.average(curves, axis=-1, weights=self.weights)

    def project(self, curves: Floats) -> Floats:
        """Return the (..., size) coordinates of (..., points) curves that have no gaps."""
        weighted = curves if self.weights is None else curves * self.weights
        return weighted @ self.functions / self.points

    def evaluate(self, coordinates: Floats) -> Floats:
        """Return the (..., points) curves that have these (..., size) coordinates."""
        return coordinates @ self.functions.T

    def level(self, coordinates: Floats) -> Floats:
        """Return the mean over its points of the curve that has these coordinates."""
        return coordinates @ _means(self)

    @property
    def harmonics(self) -> Floats:
        """Return the orthogonal (size, size) matrix that turns coordinates into Fourier-like ones.

        The first new coordinate is the curve's mean, and the others are ever quicker waves.
        """
        return _harmonics(self)


def _is_periodic(period: str, domain: Domain | None) -> bool:
    """Return whether the curves end where they began, as a year does and a day does not."""
    return period == "year" and domain is None


def is_dense(points: int, period: str, domain: Domain | None = None) -> bool:
    """Return whether curves that are not periodic have too many points for the grid as a basis."""
    return not _is_periodic(period, domain) and points > _LARGEST_PLAIN_DAY


def bases_for_dense_days(points: int, domain: Domain | None = None) -> list[Basis]:
    """Return the spline bases among which `fitted_basis` chooses, from smallest to largest."""
    return [Basis.named(f"bspline:{size}", points, domain=domain) for size in _DENSE_SIZES]


def fitted_basis(spells: Iterable[np.ndarray], points: int, domain: Domain | None = None) -> Basis:
    """Return the smallest basis for dense days that holds 95% of what the largest one does.

    Each of the `spells` is a (day, point) array of consecutive days. The bases are judged on the
    changes from day to day, in which seasons and breaks play no part. Each spell counts alike,
    whatever its station's units.
    """
    bases, grid = bases_for_dense_days(points, domain), np.arange(points)
    held = np.zeros(len(bases))
    for spell in spells:
        changes = np.diff(np.where(np.isfinite(spell), spell, np.nan).astype(float), axis=0)
        changes = changes[np.isfinite(changes).mean(axis=1) >= _LEAST_IN_COMMON]
        for change in changes:
            seen = np.isfinite(change)
            change[:] = np.interp(grid, grid[seen], change[seen])
        squares = np.array([np.sum(basis.project(changes) ** 2) for basis in bases])
        held += squares / (squares[-1] or 1)
    return bases[int(np.argmax(held >= _SHARE_HELD * held[-1]))]


def parse_basis(name: str) -> tuple[str, int | None]:
    """Return the kind and the size in a name such as `fourier:21`. The grid has the size None."""
    if name == "grid":
        return "grid", None
    if match := re.fullmatch(r"(fourier|bspline):([1-9]\d*)", name):
        return match[1], int(match[2])
    raise ValueError(f"the basis {name!r} needs to be fourier:K, bspline:K or grid, with K ≥ 1")


@lru_cache(maxsize=8)
def _weights(basis: Basis) -> Floats | None:
    return basis.domain.weights if basis.domain else None


@lru_cache(maxsize=8)
def _sampled(basis: Basis) -> Floats:
    points, weights = basis.points, basis.weights
    if basis.kind == "grid":
        return np.sqrt(points / (1 if weights is None else weights)) * np.eye(points)
    grid = (np.arange(points) + 0.5) / points
    functions = (fourier_functions if basis.kind == "fourier" else _splines)(grid, basis.size)
    if weights is None:
        return functions
    # The functions stay evenly spread over the points, so they are finer where those are closer.
    # Gram–Schmidt keeps the first one's shape, which for Fourier's is the constant.
    return (
        functions @ np.linalg.inv(np.linalg.cholesky(functions.T * weights @ functions / points)).T
    )


@lru_cache(maxsize=8)
def _means(basis: Basis) -> Floats:
    """Return the mean of each basis function over the points."""
    return basis.mean(basis.functions.T)


@lru_cache(maxsize=8)
def _harmonics(basis: Basis) -> Floats:
    if basis.kind == "fourier":
        return np.eye(basis.size)
    waves = Basis("fourier", basis.size, basis.points).functions
    turn, sizes = np.linalg.qr(basis.project(waves.T).T)
    return np.where(sizes.diagonal() < 0, -turn, turn)


def fourier_functions(grid: Floats, size: int) -> Floats:
    """Return the first `size` of 1, √2 sin 2πu, √2 cos 2πu, √2 sin 4πu, … as columns on a grid."""
    order = np.arange(size)
    angles = 2 * np.pi * np.outer(grid, (order + 1) // 2)
    functions = np.sqrt(2) * np.where(order % 2 == 1, np.sin(angles), np.cos(angles))
    functions[:, 0] = 1
    return functions


def _splines(grid: Floats, size: int) -> Floats:
    """Return the orthonormal functions that are closest to cubic B-splines on even knots.

    Unlike the result of Gram–Schmidt, each of them is still concentrated in one place.
    """
    from scipy.interpolate import BSpline

    degree = min(3, size - 1)
    knots = np.pad(np.linspace(0, 1, size - degree + 1), degree, mode="edge")
    splines = BSpline.design_matrix(grid, knots, degree).toarray()
    left, _, right = np.linalg.svd(splines, full_matrices=False)
    return np.sqrt(len(grid)) * left @ right
