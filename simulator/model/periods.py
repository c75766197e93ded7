"""Lengths of time as fractions, so that ticks which coincide are seen to."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache


@lru_cache(maxsize=256)
def exactly(length: float) -> Fraction:
    return Fraction(length).limit_denominator(10**9)


def common_period(periods: Iterable[float]) -> Fraction:
    parts = list(map(exactly, periods))
    return Fraction(
        math.lcm(*(p.numerator for p in parts)), math.gcd(*(p.denominator for p in parts))
    )
