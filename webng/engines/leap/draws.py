"""Exact uniform, exponential, binomial and Poisson draws from one replica's stream.

Counts are whole numbers held in float64. The two rejection samplers are Hörmann's transformed
rejection (BTRS and PTRS), with factorials in a form that keeps its digits at any count.
"""

import math

import numpy as np

from webng.arrays import Floats, Record
from webng.jit import inline, part

STREAM = [(f"s{word}", np.uint64) for word in range(4)]
"""The fields that a record needs to serve as a stream."""

_U = np.uint64
_TAIL = 7.69711747013105
"""Where the tail begins when 256 layers of equal area cover exp(-x)."""


def _layer_widths() -> Floats:
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)
_TABULATED = 8192
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(_TABULATED)])
_SEARCH_BELOW = 10.0
"""Means below this are drawn by inversion."""


@inline
def _split_mix(key: np.uint64, word: int) -> np.uint64:
    z = key + _U(word) * _U(0x9E3779B97F4A7C15)
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@inline
def seed(stream: Record, key: np.uint64) -> None:
    mixed = _split_mix(key, 1)
    stream.s0, stream.s1 = _split_mix(mixed, 1), _split_mix(mixed, 2)
    stream.s2, stream.s3 = _split_mix(mixed, 3), _split_mix(mixed, 4)


@inline
def _bits(stream: Record) -> np.uint64:
    """One step of xoshiro256++."""
    a, b = stream.s0, stream.s1
    c, d = stream.s2 ^ a, stream.s3 ^ b
    total = a + stream.s3
    stream.s0, stream.s1 = a ^ d, b ^ c
    stream.s2, stream.s3 = c ^ (b << _U(17)), (d << _U(45)) | (d >> _U(19))
    return ((total << _U(23)) | (total >> _U(41))) + a


@inline
def _fraction(bits: np.uint64) -> float:
    return float(np.int64(bits >> _U(11))) * 2.0**-53


@inline
def uniform(stream: Record) -> float:
    """A multiple of 2^-53 in [0, 1)."""
    return _fraction(_bits(stream))


@inline
def exponential(stream: Record) -> float:
    """A waiting time of mean 1, by the ziggurat method."""
    while True:
        bits = _bits(stream)
        layer = np.int64(bits & _U(255))
        x = _fraction(bits) * _WIDTHS[layer]
        if x < _WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return _TAIL - math.log(1 - uniform(stream))
        if _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
            return x


@inline
def _stirling_rest(n: float) -> float:
    """ln n! less (n + 1/2) ln(n + 1) - (n + 1)."""
    if n < _TABULATED:
        return _LOG_FACTORIALS[int(n)] - (n + 0.5) * math.log(n + 1) + (n + 1)
    return 0.5 * math.log(2 * math.pi) + (1 - 1 / (30 * (n + 1) ** 2)) / (12 * (n + 1))


@part
def _log_factorial_ratio(a: float, b: float) -> float:
    """ln(a!/b!), with a rounding error that grows with a - b and not with a."""
    if max(a, b) < _TABULATED:
        return _LOG_FACTORIALS[int(a)] - _LOG_FACTORIALS[int(b)]
    leading = (a + 0.5) * math.log1p((a - b) / (b + 1)) + (a - b) * (math.log(b + 1) - 1)
    return leading + _stirling_rest(a) - _stirling_rest(b)


@inline
def _log_poisson(k: float, mean: float) -> float:
    if k < _TABULATED:
        return k * math.log(mean) - mean - _LOG_FACTORIALS[int(k)]
    excess = k + 1 - mean
    return k * math.log1p(-excess / (k + 1)) + excess - 0.5 * math.log(k + 1) - _stirling_rest(k)


@part
def poisson(stream: Record, mean: float) -> float:
    if mean < _SEARCH_BELOW:
        return _search(stream, math.exp(-mean), mean, 0.0)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    sure = 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= sure:
            return k
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if k >= 0 and math.log(v * hat) <= _log_poisson(k, mean):
            return k


@part
def binomial(stream: Record, n: float, chance: float) -> float:
    p = min(chance, 1 - chance)
    if n * p < _SEARCH_BELOW:
        odds = p / (1 - p)
        k = _search(stream, math.exp(n * math.log1p(-p)), n, odds) if n * p > 0 else 0.0
    else:
        k = _reject_binomial(stream, n, p)
    return k if p == chance else n - k


@inline
def _search(stream: Record, first: float, size: float, odds: float) -> float:
    """Invert the binomial law of this size and these odds, or at odds 0 the Poisson law of this mean."""
    while True:
        u, mass, k = uniform(stream), first, 0.0
        while u >= mass > 0:
            u -= mass
            mass *= ((size - k) * odds if odds > 0 else size) / (k + 1)
            k += 1
        if mass > 0:
            return k


@inline
def _reject_binomial(stream: Record, n: float, p: float) -> float:
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    sure = 0.92 - 4.2 / b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if edge >= 0.07 and v <= sure:
            return k
        if 0 <= k <= n:
            mode = np.floor((n + 1) * p)
            hat = (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
            ways = _log_factorial_ratio(mode, k) + _log_factorial_ratio(n - mode, n - k)
            if math.log(v * hat) <= ways + (k - mode) * math.log(p / (1 - p)):
                return k
