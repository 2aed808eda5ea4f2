"""Random numbers as inline code, for one lane or many: Blackman and Vigna's xoshiro256+."""

import math

from webng.engines.codegen.builder import FLOAT, INTEGER, Value

WORDS = 4
"""The size of a generator's state."""

_FRACTION = 2**52 - 1
_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000
_GOLDEN = 0x9E3779B97F4A7C15
_ATANH = (
    2.0000000000000004,
    0.6666666666655292,
    0.40000000061741614,
    0.2857141602110767,
    0.22223434547517906,
    0.18121934431215214,
    0.16837659970680488,
)
"""The Chebyshev fit of 2 atanh(s) / s as a polynomial in s^2, for |s| up to 3 - 2 sqrt 2."""


def _mix(word: Value) -> Value:
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB
    return word ^ (word >> 31)


def seed(key: Value) -> list[Value]:
    """A generator's state: four outputs of SplitMix64, begun at a hash of the key so that none are shared."""
    first = _mix(key)
    return [_mix(first + (_GOLDEN * (word + 1)) % 2**64) for word in range(WORDS)]


class Generator:
    """Draws from a state, and leaves the next state in `words`."""

    def __init__(self, words: list[Value]) -> None:
        self.words = words

    def _one_to_two(self) -> Value:
        """A float in [1, 2) whose 52 fraction bits are the top bits of the next output."""
        a, b, c, d = self.words
        output = a + d
        c, d = c ^ a, d ^ b
        self.words = [a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)]
        return ((output >> 12) | _ONE).convert("bitcast", FLOAT)

    def uniform(self) -> Value:
        """A multiple of 2^-52 in [0, 1)."""
        return self._one_to_two() - 1.0

    def open_uniform(self) -> Value:
        """An odd multiple of 2^-53 in (0, 1), whose logarithm is never zero and never infinite."""
        return self._one_to_two() - (1 - 2.0**-53)

    def exponential(self) -> Value:
        return finish_log(*begin_log(self.open_uniform()))


def begin_log(x: Value) -> tuple[Value, Value]:
    """e and s = (1-m)/(1+m), where x = m 2^e and m is within a factor sqrt 2 of 1."""
    shifted = x.convert("bitcast", INTEGER) + (_ONE - _ROOT_HALF)
    exponent = ((shifted >> 52) | _TWO_TO_52).convert("bitcast", FLOAT) - (2.0**52 + 1023)
    mantissa = ((shifted & _FRACTION) + _ROOT_HALF).convert("bitcast", FLOAT)
    return exponent, (1.0 - mantissa) / (1.0 + mantissa)


def finish_log(exponent: Value, s: Value) -> Value:
    """-ln x = 2 atanh s - e ln 2, to a relative 1e-15. The polynomial is summed in Estrin's order."""
    code, power = s.code, s * s
    terms = [code.value(each) for each in _ATANH]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [code.intrinsic("fmuladd", high, power, low) for low, high in pairs] + odd_one
        power = power * power
    return code.intrinsic("fmuladd", terms[0], s, exponent * -math.log(2))
