import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests

from bdbci.analyses.methods.outcomes import icc3, signed_rank
from bdbci.analyses.methods.statistics import false_discovery_q, sequential_p

BEFORE, AFTER = [3, 5, 2.5, 4, 6, 1, 2, 4], [5, 7, 2.5, 3, 9.5, 4, 6, 5]


@pytest.fixture
def outcomes(cli, tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "scores.csv").write_bytes(text.encode(encoding))
        return cli("analyse", "outcomes", tmp_path / "scores.csv", *options, "--json")

    return run


def wide(header="subject,before,after"):
    return "\n".join([header, *(f"P{i},{BEFORE[i]},{AFTER[i]}" for i in range(8))])


def test_p_is_that_of_every_sign_pattern_with_zeros_and_ties(rng):
    for _ in range(20):
        before, after = rng.integers(0, 5, (2, 9)).astype(float)
        ranks = stats.rankdata(np.abs(after - before)) * (after != before)
        sums = np.array(list(itertools.product([-1, 1], repeat=9))) @ ranks
        observed = np.sign(after - before) @ ranks
        found = signed_rank(before, after)
        assert found.p == pytest.approx(np.mean(np.abs(sums) >= abs(observed)))
        assert found.p_greater == pytest.approx(np.mean(sums >= observed))


def test_p_and_z_are_scipys():
    found = signed_rank(np.array(BEFORE), np.array(AFTER))
    exact, normal = (
        stats.wilcoxon(AFTER, BEFORE, zero_method="pratt", method=method)
        for method in (stats.PermutationMethod(), "approx")
    )
    assert (found.p, found.z) == pytest.approx((exact.pvalue, -normal.zstatistic))


def test_decimal_fractions_tie_as_whole_numbers_do():
    before, after = np.array([1, 3, 7, 9, 2.0]), np.array([3, 5, 5, 11, 9.0])
    assert signed_rank(before / 10, after / 10) == signed_rank(before, after)


def test_icc_is_the_worked_example_of_shrout_and_fleiss_1979():
    judges = [[9, 6, 8, 7, 10, 6], [2, 1, 4, 1, 5, 2], [5, 3, 6, 2, 6, 4], [8, 2, 8, 6, 9, 7]]
    found = icc3(np.transpose(judges).astype(float))
    assert (found.icc3, found.icc3k) == pytest.approx((0.71, 0.91), abs=0.005)


def test_icc_agrees_with_a_statsmodels_anova_and_its_interval_covers_the_truth(rng):
    tables = 2 * rng.normal(size=(600, 12, 1)) + rng.normal(size=(600, 12, 3)) + [0, 1, 5]
    long = pd.DataFrame(tables[0]).reset_index(names="target").melt("target", var_name="rater")
    anova = anova_lm(ols("value ~ C(target) + C(rater)", long).fit()).loc["C(target)"]
    found = icc3(tables[0])
    assert (found.f, found.p) == pytest.approx((anova["F"], anova["PR(>F)"]))
    assert found.icc3 == pytest.approx((anova["F"] - 1) / (anova["F"] + 2))
    covered = [low < 0.8 < high for low, high in (icc3(table).icc3_ci for table in tables)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_fdr_is_statsmodels_over_the_tests_that_were_made(rng):
    p = rng.uniform(size=30) ** 3
    q = false_discovery_q(np.append(p, np.nan))
    np.testing.assert_allclose(q, [*multipletests(p, method="fdr_bh")[1], np.nan])


@pytest.mark.parametrize("truth", [0.5, 0.05, 0.004])
def test_sequential_p_estimates_the_tail(truth, rng):
    estimates = [sequential_p(1 - truth, lambda n: rng.uniform(size=n)) for _ in range(50)]
    assert np.mean(estimates) == pytest.approx(truth, rel=0.08)


def test_every_layout_and_spelling_gives_one_result(outcomes):
    long = ["Rater,Visit,Patient,Item,Score"] + [
        f"{rater},{visit},P{i},{item},{scores[i] / 2 + bias}"
        for visit, scores in (("Post", AFTER), ("Pre", BEFORE))
        for i in range(8)
        for item in ("mug", "book")
        for rater, bias in (("A", 1), ("B", -1))
    ]
    european = "Scores;;\r\n\r\n" + wide().replace(",", ";").replace(".", ",")
    results = [
        outcomes(wide()),
        outcomes(wide("id,ARAT pre,ARAT post")),
        outcomes(wide("id,month 1,month 9"), "--compare", "Month1,Month9"),
        outcomes(european, encoding="utf-16"),
        outcomes("\n".join(long)),
    ]
    truth = signed_rank(np.array(BEFORE), np.array(AFTER))
    assert {(r.json["wilcoxon"]["p"], r.json["wilcoxon"]["z"]) for r in results} == {
        (truth.p, truth.z)
    }
    assert results[-1].json["icc"]["icc3"] == pytest.approx(1)
    assert results[-1].json["icc"]["n_targets"] == 32


def laid_out(header, *rows):
    """Each of `rows` once for each subject {i}, whose scores are {b} before and {a} after."""
    filled = (row.format(i=i, b=BEFORE[i], a=AFTER[i], r=i % 2) for i in range(8) for row in rows)
    return "\n".join([header, *filled])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (laid_out("Name,Discharge,Admission", "P{i},{a},{b}"), ()),
        (laid_out("Pt,posttest,pretest", "{i},{a},{b}"), ()),
        (laid_out("id,ARATPost,ARATPre", "SD0{i},{a},{b}"), ()),
        (laid_out("id,post intervention,pre intervention", "{i},{a},{b}"), ()),
        (laid_out("id,Week 12,Week 2", "{i},{a},{b}"), ()),
        (laid_out("id,Age at baseline,Month 3,Baseline,Change", "{i},4{i},{a},{b},1"), ()),
        (laid_out("id,Pre,Post", "{i},{b}%,{a} %"), ()),
        (laid_out(",pre,post", "P{i},{b},{a}"), ()),
        (laid_out("id,Condition,Pre,Post", "{i},stroke{r},{b},{a}"), ()),
        (laid_out("id,Assessor,Pre,Post", "{i},A{r},{b},{a}"), ()),
        (laid_out("id,pre_r1,pre_r2,post_r1,post_r2", "{i},{b},{b},{a},{a}"), ()),
        (laid_out("Patient No.,Time point,FMA", "{i},T1,{a}", "{i},T0,{b}"), ()),
        (laid_out("id,visit,item,score", "{i},1,total,{b}", "{i},2,total,{a}"), ()),
        (laid_out("id,visit,FMA,ARAT", "{i},pre,1,{b}", "{i},post,0,{a}"), ("--measure", "arat")),
        (laid_out("id,FMA pre,FMA post,BI pre,BI post", "{i},{b},{a},1,0"), ("--measure", "FMA")),
        (
            laid_out("id,scale,pre,post", "{i},BI,1,0", "{i},FMA,{b},{a}"),
            ("--measure", "FMA"),
        ),
    ],
    ids=lambda value: value.split("\n")[0] if isinstance(value, str) else "",
)
def test_a_clinics_layouts_give_the_gain_with_its_sign(text, options, outcomes):
    result, truth = outcomes(text, *options), signed_rank(np.array(BEFORE), np.array(AFTER))
    test = result.json["wilcoxon"]
    assert (test["n"], test["p"], test["z"]) == (8, truth.p, truth.z)
    assert "taken as the earlier" not in result.err


def test_a_change_of_rater_between_visits_is_voiced(outcomes):
    result = outcomes(laid_out("id,visit,rater,score", "P{i},pre,A,{b}", "P{i},post,B,{a}"))
    assert (result.json["wilcoxon"]["n"], result.json["icc"]) == (8, None)
    assert "no one rater scored P0" in result.err


@pytest.mark.parametrize("raters", ["rater 1,rater 2", "R1,R2", "Therapist A,Therapist B"])
def test_rater_columns_give_the_icc_alone(raters, outcomes):
    found = outcomes(wide(f"subject,{raters}")).json
    assert found["wilcoxon"] is None
    assert found["icc"]["icc3"] == pytest.approx(icc3(np.transpose([BEFORE, AFTER])).icc3)


def test_conditions_and_raters_may_share_one_wide_table(outcomes):
    rows = "".join(
        f"\n{i},{b},{a},{b + 1},{a + 1}" for i, (b, a) in enumerate(zip(BEFORE, AFTER, strict=True))
    )
    crossed = outcomes("id,pre_rater1,post_rater1,pre_rater2,post_rater2" + rows).json
    beside = outcomes("id,pre,post,rater A,rater B" + rows).json
    assert (
        crossed["wilcoxon"]["p"]
        == beside["wilcoxon"]["p"]
        == outcomes(wide()).json["wilcoxon"]["p"]
    )
    assert (crossed["icc"]["n_targets"], crossed["icc"]["icc3"]) == (16, pytest.approx(1))
    assert beside["icc"]["icc3"] == pytest.approx(icc3(np.transpose([BEFORE, AFTER])).icc3)
    assert crossed["warnings"] == beside["warnings"] == []


def test_a_missing_score_drops_its_subject_with_a_warning(outcomes):
    result = outcomes(wide() + "\nP9,4,")
    assert result.json["wilcoxon"]["n"] == 8
    assert "missing for P9" in result.err


def test_no_change_at_all_is_p_of_one_and_valid_json(outcomes):
    test = outcomes("id,pre,post\na,1,1\nb,2,2\nc,3,3").json["wilcoxon"]
    assert (test["p"], test["z"]) == (1, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (wide() + "\nP1,4,5", "line 10: a second score for P1"),
        (wide() + "\nP9,4,good", "'good' is not a number"),
        (wide() + "\nMean,4,5", "looks like a summary"),
        (wide() + "\nMean (SD),4,5", "'Mean (SD)' looks like a summary"),
        (wide("Who,pre,post") + "\nSum:,4,5", "'Sum:' looks like a summary"),
        ("id,item,pre,post\na,mug,1,2\na,ARAT total,1,2", "'ARAT total' looks like a summary"),
        (wide("id,age,FMA"), "neither two conditions nor two raters"),
        (wide() + "\nP9,50%,4", "'50%' is not a number"),
        ("id,FMA pre,FMA post,ARAT pre,ARAT post\na,1,2,3,4", "--measure"),
        ("id,visit,FMA,ARAT\na,pre,1,2\na,post,3,4", "--measure"),
        ("id,visit,scale,score\na,pre,FMA,1\na,pre,ARAT,2", "2 measures: FMA, ARAT"),
        ("id,rater,score\na,x,1\nb,y,2", "ICC(3) needs 2"),
        ("a,b,c\n1,2,3\n4,5,6", "neither two conditions nor two raters"),
        ("id,visit,score\na,x,1\na,y,2\na,z,3", "3 conditions: x, y, z"),
        ("id,pre,post\na,1,2", "1 subjects"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, cause, outcomes):
    result = outcomes(text)
    assert result.code == 1
    assert cause in result.err
