"""`outcomes`: clinical scores before and after, and between raters (Soekadar et al. 2016)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbci.analyses.findings import Findings, listed, records
from bdbci.analyses.methods.arrays import Floats, mean_present
from bdbci.analyses.methods.outcomes import icc3, signed_rank
from bdbci.analyses.methods.statistics import ALPHA
from bdbci.analyses.scores import Scores, read_scores
from bdbci.errors import BdbciError
from bdbci.files import PathLike

_MOST_SUBJECTS = 1000


def run_outcomes(
    path: PathLike,
    compare: Sequence[str] | None = None,
    raters: Sequence[str] | None = None,
    measure: str | None = None,
) -> Findings:
    scores = read_scores(path, compare, raters, measure)
    notes, lines = list(scores.warnings), []
    numbers: dict[str, Any] = {"wilcoxon": None, "icc": None}
    detail: dict[str, Any] = {"raters": scores.raters}
    if scores.compared:
        test = numbers["wilcoxon"] = _compare(scores, notes)
        lines.append(
            f"From {test['before']} to {test['after']}, {test['n']} subjects changed by a "
            f"median of {test['median_change']:+.4g}: exact two-sided p = {test['p']:.4g}."
        )
    if len(scores.raters) > 1 and (ratings := _ratings(scores, notes)) is not None:
        detail["ratings"] = ratings
        icc = numbers["icc"] = {"n_targets": len(ratings), "n_raters": len(scores.raters)}
        agreement = icc3(ratings)
        icc.update(agreement._asdict())
        lines.append(
            f"ICC(3,1) of {len(scores.raters)} raters over {len(ratings)} scores is "
            f"{agreement.icc3:.3f} (95% interval {agreement.icc3_ci[0]:.3f} to "
            f"{agreement.icc3_ci[1]:.3f})."
            if np.isfinite(agreement.icc3)
            else "ICC(3,1) is undefined, because the scores do not vary."
        )
    return Findings("\n".join(lines), numbers, detail, notes)


def _compare(scores: Scores, notes: list[str]) -> dict[str, Any]:
    before, after = scores.compared
    totals, unpaired, handed_over = _totals(scores)
    if handed_over:
        notes.append(
            f"no one rater scored {listed(handed_over)} in both conditions, so a difference "
            "between raters can pass for a change."
        )
    if unpaired:
        notes.append(
            f"scores are missing for {listed(unpaired)}; only items scored in both "
            "conditions count."
        )
    if not 2 <= len(totals) <= _MOST_SUBJECTS:
        raise BdbciError(
            f"{scores.source} has {len(totals)} subjects scored in both {before} and {after}; the "
            f"exact test takes 2 to {_MOST_SUBJECTS}. Check the subject column and --compare."
        )
    first, second = np.array(list(totals.values())).T
    test = signed_rank(first, second)
    if (least := 2.0 ** (1 - test.n + test.n_zero)) > ALPHA:
        notes.append(
            f"{test.n - test.n_zero} subjects changed, so the two-sided p cannot be below "
            f"{min(least, 1):.4g}, however large the changes."
        )
    return {
        "before": before,
        "after": after,
        "median_change": float(np.median(second - first)),
        **test._asdict(),
        "subjects": records(name=totals, before=first, after=second),
    }


def _totals(scores: Scores) -> tuple[dict[str, Floats], list[str], list[str]]:
    """Each subject's [before, after], summing items and averaging raters; who has gaps; and whose
    rater changed."""
    totals: dict[str, Floats] = {}
    unpaired: dict[str, None] = {}
    handed_over: dict[str, None] = {}
    for subject, item in dict.fromkeys(key[:2] for key in scores.values):
        given = np.array(
            [
                [
                    scores.values.get((subject, item, when, rater), np.nan)
                    for when in scores.compared
                ]
                for rater in ("", *scores.raters)
            ]
        )
        # A lenient rater who missed one visit must not look like a change.
        both = np.isfinite(given).all(1)
        pair = mean_present(given[both] if both.any() else given)
        if np.isfinite(pair).all():
            totals[subject] = totals.get(subject, 0) + pair
            if not both.any():
                handed_over[subject] = None
        else:
            unpaired[subject] = None
    return totals, list(unpaired), list(handed_over)


def _ratings(scores: Scores, notes: list[str]) -> Floats | None:
    """[target, rater] of the targets that every rater scored; None if they shared the work out."""
    targets = dict.fromkeys(key[:3] for key in scores.values if key[3])
    table = np.array(
        [
            [scores.values.get((*target, rater), np.nan) for rater in scores.raters]
            for target in targets
        ]
    )
    complete = table[np.isfinite(table).all(1)]
    if len(complete) < 2:
        lack = (
            f"{scores.source} has {len(complete)} scores given by all of {listed(scores.raters)}, "
            "and ICC(3) needs 2. Name raters who scored the same things with --raters."
        )
        if not scores.compared:
            raise BdbciError(lack)
        notes.append(f"there is no ICC: {lack}")
        return None
    if len(complete) < len(table):
        notes.append(f"the ICC leaves out {len(table) - len(complete)} scores that a rater lacks.")
    return np.asarray(complete)
