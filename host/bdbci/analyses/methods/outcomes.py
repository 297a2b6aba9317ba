"""Statistics of clinical scores, as in Soekadar et al. 2016."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bdbci.analyses.methods.arrays import Floats, divide


class SignedRank(NamedTuple):
    n: int
    n_zero: int
    w_plus: float  # the sum of the ranks of the gains
    z: float  # positive for a gain
    r: float  # z / sqrt(n)
    p: float  # exact, two-sided
    p_greater: float  # exact, for a gain


def signed_rank(before: Floats, after: Floats) -> SignedRank:
    """Wilcoxon's exact signed-rank test of paired scores [subject], with Pratt's (1959) zeros.

    Zero differences are ranked with the rest and then dropped, and ties share their mean rank. The
    null distribution is that of all 2^n signs on those ranks, built up one rank at a time.
    """
    # 0.3 - 0.1 and 0.5 - 0.3 are a tie, whatever floating point makes of them.
    scale = max(np.abs(before).max(), np.abs(after).max()) or 1.0
    differences = np.round((after - before) / 10 ** np.ceil(np.log10(scale)), 11)
    ranks = stats.rankdata(np.abs(differences))[differences != 0]
    gained = differences[differences != 0] > 0
    doubled = np.rint(2 * ranks).astype(int)
    chance = np.ones(1)
    for rank in np.sort(doubled):
        chance = (np.pad(chance, (0, rank)) + np.pad(chance, (rank, 0))) / 2
    observed = doubled[gained].sum()
    greater, less = chance[observed:].sum(), chance[: observed + 1].sum()
    z = float(divide(2 * ranks[gained].sum() - ranks.sum(), np.sqrt((ranks**2).sum())))
    return SignedRank(
        n=len(differences),
        n_zero=len(differences) - len(ranks),
        w_plus=float(ranks[gained].sum()),
        z=z,
        r=z / len(differences) ** 0.5,
        p=min(1.0, 2 * float(min(greater, less))),
        p_greater=min(1.0, float(greater)),
    )


class Agreement(NamedTuple):
    icc3: float  # of one rater
    icc3_ci: tuple[float, float]
    icc3k: float  # of the raters' mean
    icc3k_ci: tuple[float, float]
    f: float
    df: tuple[int, int]
    p: float


def icc3(ratings: Floats) -> Agreement:
    """ICC(3,1) = (BMS - EMS) / (BMS + (k - 1) EMS) of ratings [target, rater], with 95% limits.

    From Shrout and Fleiss 1979. It measures consistency: a rater's constant offset costs nothing.
    """
    n, k = ratings.shape
    df = (n - 1, (n - 1) * (k - 1))
    between = k * ratings.mean(1).var(ddof=1)
    residuals = ratings - ratings.mean(1, keepdims=True) - ratings.mean(0) + ratings.mean()
    error = (residuals**2).sum() / df[1]
    # The estimate, then the mean square as it would be at each limit.
    squares = between * np.array([1, 1 / stats.f.isf(0.025, *df), stats.f.isf(0.025, *df[::-1])])
    single = divide(squares - error, squares + (k - 1) * error).tolist()
    mean = divide(squares - error, squares).tolist()
    f = np.inf if error == 0 < between else float(divide(between, error))
    p = float(stats.f.sf(f, *df))
    return Agreement(single[0], (single[1], single[2]), mean[0], (mean[1], mean[2]), f, df, p)
