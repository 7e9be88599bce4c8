"""Randomized systematic PPS with known refusers, enumerated in fractions from the definition."""

from collections import Counter
from fractions import Fraction
from itertools import accumulate, pairwise, permutations
from math import ceil, factorial


def draws(sizes, pool, n):
    pool = [unit for unit in pool if sizes[unit]]
    if n == 0 or n >= len(pool):
        return {frozenset(pool if n else ()): Fraction(1)}
    pi = {
        unit: n * Fraction(sizes[unit]) / sum(Fraction(sizes[each]) for each in pool)
        for unit in pool
    }
    if certain := {unit for unit in pool if pi[unit] >= 1}:
        rest = draws(sizes, set(pool) - certain, n - len(certain))
        return {sample | certain: chance for sample, chance in rest.items()}
    found = Counter()
    for order in permutations(pool):
        ends = [0, *accumulate(pi[unit] for unit in order)]
        for low, high in pairwise(sorted({end % 1 for end in ends} | {1})):
            u = Fraction(low + high) / 2
            hit = (
                unit
                for unit, (a, b) in zip(order, pairwise(ends), strict=True)
                if ceil(a - u) < ceil(b - u)
            )
            found[frozenset(hit)] += Fraction(high - low) / factorial(len(pool))
    return found


def joint(sizes, n, refused=()):
    units, final = range(len(sizes)), Counter()
    for first, chance in draws(sizes, units, n).items():
        pool = set(units) - first - set(refused)
        for second, share in draws(sizes, pool, len(first & set(refused))).items():
            final[(first - set(refused)) | second] += chance * share
    return [[float(sum(p for s, p in final.items() if {i, j} <= s)) for j in units] for i in units]
