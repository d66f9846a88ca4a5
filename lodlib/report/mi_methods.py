"""The words that describe a trial analysis, written from its config."""

from typing import Any

from lodlib.analyses.result import Result
from lodlib.report.formatting import method_label, sentence_list

_REFERENCES = {
    "Barnard and Rubin": "Barnard J, Rubin DB (1999). Small-sample degrees of freedom with multiple "
    "imputation. Biometrika 86, 948-955.",
    "Benjamini and Hochberg": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate. "
    "Journal of the Royal Statistical Society B 57, 289-300.",
    "Holm (": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics 6, 65-70.",
    "Little and Rubin": "Little RJA, Rubin DB (2002). Statistical Analysis with Missing Data, second edition. Wiley.",
    "Zhang and Guo": "Zhang S, Guo Y. Multiple imputation for cytokine/metabolite assay data with missing "
    "data and values below detectable limits of quantification.",
}
_ADJUSTMENTS = {
    "holm": "the method of Holm (1979), for the family-wise error rate",
    "bonferroni": "Bonferroni's method, for the family-wise error rate",
    "benjamini_hochberg": "the method of Benjamini and Hochberg (1995), for the false discovery rate",
}


def adjustment(result: Result, analysis: dict[str, Any]) -> str:
    table = result.estimates
    count = table.loc[table["method"] == analysis["methods"][0], "p_adjusted"].notna().sum()
    if count == 1:
        return "With one contrast, the p-value needs no adjustment."
    method = _ADJUSTMENTS[analysis["adjust"]]
    return f"P-values, but not intervals, are adjusted over {count:,} contrasts by {method}."


def reading_advice(result: Result, analysis: dict[str, Any]) -> str:
    """What to expect of each comparator, so that disagreement can be read."""
    if result.details["subjects"]:
        fixed = "ignores subjects when it imputes, which widens the intervals of contrasts within subjects"
        tobit = "ignores subjects in its estimates and allows for them in its standard errors"
    else:
        fixed = "treats the imputation model as known, so its intervals are too narrow"
        tobit = "fits the same model as multiple imputation, and should agree with it in a large trial"
    habits = {
        "tobit": tobit,
        "mi_fixed": fixed,
        "mi_by_arm": "imputes without covariates or subjects, and lets the arms differ in spread",
        "conventional": "fills in constants, which tends to shrink differences and their intervals",
    }
    return " ".join(f"“{method_label(key)}” {habits[key]}." for key in analysis["methods"] if key in habits)


def describe(result: Result, analysis: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The methods paragraphs, and the references that they cite."""
    headline, *others = analysis["methods"]
    first = [_model(result, analysis), _method(headline, result)]
    second = [_method(method, result) for method in others]
    (second if headline == "tobit" else first).append(_regression(result, analysis))
    paragraphs = [" ".join([*first, _summaries(result, analysis)])]
    if others:
        paragraphs.append(" ".join(["Other methods were run for comparison.", *second]))
    return paragraphs, [text for authors, text in _REFERENCES.items() if authors in " ".join(paragraphs)]


def _model(result: Result, analysis: dict[str, Any]) -> str:
    details = result.details
    scales = []
    for scale, words in (("log", "on the natural log scale"), ("linear", "as recorded")):
        if labels := [about["label"] for about in details["biomarkers"].values() if about["scale"] == scale]:
            scales.append(f"{sentence_list(labels) if len(labels) <= 12 else f'{len(labels):,} biomarkers'} {words}")
    adjusted = f", adjusting for {sentence_list(analysis['covariates'])}" if analysis["covariates"] else ""
    size = f"{details['flow'][-1]['rows']:,} observations"
    size += f" of {details['subjects']:,} subjects" if details["subjects"] else ""
    reference = details["arms"][0]
    return f"We compared each arm with {reference} in {size}, analysing {', and '.join(scales)}{adjusted}."


def _method(method: str, result: Result) -> str:
    repeated = result.details["subjects"]
    if method == "tobit":
        errors = " Standard errors were robust to clustering by subject." if repeated else ""
        return f"A Tobit model was fitted by maximum likelihood to the values that were not missing.{errors}"
    if method == "conventional":
        halved = (
            "by half of it (by the limit itself where that was not positive)" if _unhalved(result) else "by half of it"
        )
        return (
            f"In the conventional analysis, values below a limit were replaced {halved}, values above one "
            "by the limit, and missing values by the mean of the detected values on the modelling scale."
        )
    if method != "mi":
        model = "one Tobit model on treatment and covariates" if method == "mi_fixed" else "a Tobit model for each arm"
        return (
            f"“{method_label(method)}” (Zhang and Guo) imputed from {model}, with parameters fixed at their "
            "estimates, and used normal intervals."
        )
    model = "with parameters drawn for each imputation from the normal approximation to their posterior"
    if repeated:
        model = "with a random intercept per subject, by Gibbs sampling with one chain for each imputation"
    start = ", starting from Satterthwaite's" if repeated else ""
    return (
        "Values outside the limits and missing values were imputed from a normal (Tobit) model on "
        f"treatment and covariates, {model}. This extends the method of Zhang and Guo. A value outside a "
        "limit was drawn within its own bounds, and missing values were assumed to be missing at random. "
        f"Intervals used the degrees of freedom of Barnard and Rubin (1999){start}."
    )


def _unhalved(result: Result) -> bool:
    return any(
        not about["has_fold_change"] and min(about["points"]["limits"][0], default=1) <= 0
        for about in result.details["biomarkers"].values()
    )


def _regression(result: Result, analysis: dict[str, Any]) -> str:
    regression = "linear regression"
    if result.details["subjects"]:
        regression = "a linear mixed model with a random intercept per subject (restricted maximum likelihood)"
    text = f"Completed data were analysed by {regression}."
    if result.details["imputer"]:
        count = analysis["imputations"]
        text += f" The results of {count:,} imputations were pooled by Rubin's rules (Little and Rubin, 2002)."
    return text


def _summaries(result: Result, analysis: dict[str, Any]) -> str:
    total = " (between and within subjects together)" if result.details["subjects"] else ""
    sizes = f"Effect sizes are contrasts divided by the residual standard deviation{total}."
    return f"{sizes} {adjustment(result, analysis)}"
