"""The methods paragraphs and references of a `cpm` analysis."""

from lodlib.analyses.result import Result
from lodlib.config.schema import Settings
from lodlib.report.formatting import exact_percent, percent, sentence_list

_TIAN = (
    "Tian Y, Li C, Tu S, James NT, Harrell FE, Shepherd BE (2022). Addressing detection limits with "
    "semiparametric cumulative probability models."
)
_LIU = (
    "Liu Q, Shepherd BE, Li C, Harrell FE (2017). Modeling continuous response variables using ordinal "
    "regression. Statistics in Medicine 36(27):4316-4335."
)
_SUBSTITUTES = {"substitute_lod": "", "substitute_lod_sqrt2": " divided by √2", "substitute_lod_half": " halved"}


def methods(result: Result, analysis: Settings) -> list[str]:
    details, limits, chosen = result.details, result.tables["limits"], analysis["methods"]
    states = {"below": "below a lower limit", "between": "between two limits", "above": "above an upper limit"}
    counts = limits.groupby("state", sort=False)[["rows", "share"]].sum().drop("detected", errors="ignore")
    outside = [f"{rows:,} ({percent(share)}) were {states[state]}" for state, rows, share in counts.itertuples()]
    model = f"regressed on {sentence_list(analysis['covariates'])}" if analysis["covariates"] else "described"
    sentences = [
        f"The outcome was {details['label']}. Of {limits['rows'].sum():,} values, "
        f"{sentence_list(outside) or 'none was outside a limit'}.",
        f"It was {model} with {_described(chosen[0], result, analysis)}.",
    ]
    if chosen[1:]:
        others = "; ".join(_described(method, result, analysis) for method in chosen[1:])
        sentences.append(f"For comparison we used {others}.")
    level = exact_percent(analysis["confidence"])
    if details["clusters"]:
        inference = [
            f"Standard errors are robust to correlation within the {details['clusters']:,} clusters of "
            f"{analysis['cluster']}, and {level} confidence intervals use the t distribution."
        ]
    else:
        inference = [f"Confidence intervals are {level} Wald intervals."]
    if "transformation" in details:
        inference.append(
            "The cumulative probability model assumes that some unspecified increasing transformation of the "
            "outcome follows a linear model, and that the limits are unrelated to the outcome given the "
            "covariates."
        )
        if analysis["covariates"]:
            tests = "robust Wald" if details["clusters"] else "likelihood ratio"
            inference.append(f"Its terms were tested with {tests} tests.")
        inference.append(
            "Conditional quantiles use the weighted interpolation of Tian et al., with intervals obtained by "
            "inverting those of the conditional distribution function."
        )
    return [" ".join(sentences), " ".join(inference)]


def references(analysis: Settings) -> list[str]:
    return [_TIAN, _LIU] if "cpm" in analysis["methods"] else []


def _described(method: str, result: Result, analysis: Settings) -> str:
    values = "the log values" if result.details["scale"] == "log" else "the values"
    if method in _SUBSTITUTES:
        return f"linear regression of {values}, with non-detects set to their limit{_SUBSTITUTES[method]}"
    random = " with a random intercept per cluster" if result.details["clusters"] else ""
    return {
        "cpm": f"a cumulative probability model with the {analysis['link']} link (Liu et al., 2017), in "
        "which each censored value contributes the probability of lying beyond its own limit (Tian et al., "
        "2022)",
        "tobit": f"a Tobit model, which takes {values} to be normal",
        "logistic": "logistic regression of reaching the highest lower limit",
        "median": f"median regression of {values}, with censored values set to their limits",
        "mi": f"linear regression of {values} after {analysis['imputations']} imputations of the censored "
        f"ones from a Tobit model{random}, pooled by Rubin's rules",
    }[method]
