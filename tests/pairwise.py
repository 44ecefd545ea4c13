"""A few settings in which every two choices meet at least once."""

import itertools
import random


def cover(factors, allowed=lambda case: True, seed=0):
    """Return cases, each a dict of choices, that hold every pair which an allowed case holds."""
    rng = random.Random(seed)
    every = (dict(zip(factors, row, strict=True)) for row in itertools.product(*factors.values()))
    cases = [case for case in every if allowed(case)]
    rng.shuffle(cases)
    pairs = [set(itertools.combinations(case.items(), 2)) for case in cases]
    missing, chosen = set().union(*pairs), []
    while missing:
        best = max(range(len(cases)), key=lambda i: len(pairs[i] & missing))
        missing -= pairs[best]
        chosen.append(cases[best])
    return chosen


def label(case):
    return "-".join(
        name * value if isinstance(value, bool) else str(value) for name, value in case.items()
    )
