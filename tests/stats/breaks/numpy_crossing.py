"""`dfts.stats.breaks.crossing` in plain NumPy, with a dense solve at each step."""

import numpy as np
from scipy.special import exprel, ndtr

GAINS = np.geomspace(1e-5, 4e3, 128)


def crossing_probability(weights, lowest, n):
    def tilt(gain):
        tilted = weights / (1 - weights + weights / gain[:, None])
        square = tilted.sum(axis=1)
        return tilted, square, (square * (1 - 1 / gain) - np.log(tilted / weights).sum(axis=1)) / 2

    tilted, square, rate = tilt(GAINS)
    ladder, depths = np.sqrt(square), np.sign(GAINS - 1) * np.sqrt(2 * np.abs(rate))
    if np.interp(lowest, ladder, depths) >= 32:  # the density would underflow
        return 0.0
    radii, step = grid(ladder, depths, speeds := tilted @ weights / square, lowest, n)

    gain = np.exp(np.interp(np.log(radii), np.log(ladder), np.log(GAINS)))
    tilted, square, rate = tilt(gain)
    rate += (radii**2 - square) * (1 - 1 / gain) / 2
    second, third, fourth = ((tilted**power).sum(axis=1) for power in (2, 3, 4))
    correction = 1.5 * fourth / second**2 - 5 / 3 * third**2 / second**3
    density = np.exp(correction - rate) * radii / np.sqrt(np.pi * second)

    gaps, flow = np.diff(radii), np.interp(radii, ladder, speeds) * density
    mass = density * np.convolve(gaps, [0.5, 0.5])
    ahead = chance_ahead(mass, step * flow[1:] / (gaps * exprel(np.diff(np.log(flow)))))
    crossing = mass @ (ahead * (2 - ahead))
    return crossing / mass.sum() ** min(2 * crossing, 1)


def grid(ladder, depths, speeds, lowest, n):
    def sd(radius):
        return 2 * np.sqrt(np.interp(radius, ladder, speeds) / n)

    x, k = max(sd(lowest) * np.interp(lowest, ladder, depths), 0.6), np.arange(1, 101)
    overshoot = (np.log(x**2 / 2) + 2 * (ndtr(-x / 2 * np.sqrt(k)) / k).sum()) / x
    depth = np.interp(raised := lowest + overshoot * sd(lowest), ladder, depths)
    ends = [max(min(depth, 0) - 4, depth - 8), np.hypot(max(depth, 0), 4)]
    bottom, top = np.interp(ends, depths, ladder)
    factor = np.cosh(np.linspace(0, horizon := np.arccosh(top / raised), 21))
    below = raised - (raised - bottom) * np.linspace(1, 0, 24, endpoint=False) ** 2
    return np.append(below, (lowest + overshoot * sd(lowest * factor)) * factor), horizon / 20


def chance_ahead(mass, conductance):
    between = np.diag(conductance, 1) + np.diag(conductance, -1)
    system = 1.5 * np.eye(len(mass)) + (np.diag(between.sum(axis=1)) - between) / mass[:, None]
    chance = earlier = np.zeros(len(mass))
    for free in range(len(mass) - 1, 23, -1):
        known = 2 * chance[:free] - 0.5 * earlier[:free] - system[:free, free]
        earlier, chance = chance, np.linalg.solve(system[:free, :free], known)
    return np.append(chance, np.ones(21))
