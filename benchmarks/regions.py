"""How often do the intervals of a study over a region cover, and how far off are its figures?

python benchmarks/regions.py [SEEDS]

The design and the estimators are those of `explore`. The gaps come from formulas, so that many seeds are cheap. The
noise stands for that of simulation.
"""

import sys

import numpy as np

from validation.studies.explore import sensitivity
from validation.studies.explore.result import JudgedPoint


def ishigami(places):
    a, b, c = np.pi * (2 * places.T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def seal(places):
    """That of docs/study.md."""
    shape, interval, price = 1 + 5 * places[:, 0], 0.25 + 2.75 * places[:, 1], 1e4 * 20 ** places[:, 2]

    def cost(fails):
        return 100 / interval + (price * fails + 5000 * (1 - fails)) / (6 + interval * (1 - fails))

    return cost(1 / (1 + 2 / interval)) / cost((1 + 2 / shape / interval) ** -shape) - 1


# Each function's tolerance, and its first-order and total indices.
KNOWN = {
    ishigami: (5.0, [0.3139, 0.4424, 0.0, 0.5576, 0.4424, 0.2437]),
    seal: (0.25, [0.1401, 0.3609, 0.1602, 0.28, 0.6689, 0.4343]),
}


def trial(function, size, noise, true_share, seed):
    """Whether the share and each index are covered, and their errors."""
    (tolerance, true), random = KNOWN[function], np.random.default_rng(seed)
    first, second = sensitivity.two_samples(3, size, random)
    gaps = np.array([function(each) for each in (first, first, second, *sensitivity.crossed(first, second))])
    design = [JudgedPoint((), "validated" if abs(gap) <= tolerance else "refuted", gap) for gap in gaps[0]]
    share = sensitivity.share_within(design, tolerance, 0.95)

    found = sensitivity.indices("abc", gaps + noise * gaps.std() * random.standard_normal(gaps.shape), 0.95, random)
    value, low, high = (
        np.array([share_part, *(getattr(each, part + end) for part in ("first", "total") for each in found)])
        for share_part, end in ((share.value, ""), (share.low, "_low"), (share.high, "_high"))
    )
    truths = np.array([true_share, *true])
    return (low <= truths) & (truths <= high), np.abs(value - truths)


def main(seeds):
    print("| Gap | Points | Noise | The share covered | The index covered least | Share's error | Worst index's |")
    for function, (tolerance, _) in KNOWN.items():
        true_share = np.mean(np.abs(function(np.random.default_rng(0).random((4_000_000, 3)))) <= tolerance)
        for size, noise in (64, 0), (256, 0), (2048, 0), (2048, 0.7):
            trials = [trial(function, size, noise, true_share, seed) for seed in range(seeds)]
            covers, errors = map(np.array, zip(*trials, strict=True))
            cells = f"{covers[:, 0].mean():.1%}", f"{covers[:, 1:].mean(axis=0).min():.1%}"
            cells += f"{errors[:, 0].mean():.3f}", f"{errors[:, 1:].max(axis=1).mean():.3f}"
            print(f"| {function.__name__} | {size:,} | {noise} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
