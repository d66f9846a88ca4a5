"""The methods paragraphs of a glm analysis, written from its config."""

import lodlib
from lodlib.estimators.two_stage.methods import COPULA, FEWEST_AT_RISK, JOINT_KM, MARGINAL, TWO_STAGE
from lodlib.report.formatting import exact_percent, sentence_list
from lodlib.report.glm_view import View

_MODELS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}
_ENTERS = {
    "log": "as natural logarithms",
    "log2": "as base-2 logarithms",
    "log10": "as base-10 logarithms",
    "value": "untransformed",
}
_TAILS = {
    "adaptive": "a normal tail adjusted for the skewness of the detected residuals",
    "normal": "a normal tail",
    "exponential": "an exponential tail",
}
_COMPARATORS = {
    "complete_case": "restriction to rows with every modelled exposure detected",
    "substitute_lod": "substitution of the LOD",
    "substitute_lod_sqrt2": "substitution of LOD/√2",
    "substitute_lod_half": "substitution of LOD/2",
}
_REFERENCES = {
    "Chen et al. 2022": "Chen L-W, Fine JP, Bair E, et al. (2022). Semiparametric analysis of a generalized linear "
    "model with multiple covariates subject to detection limits. Statistics in Medicine 41(24):4791-4808.",
    "Jin et al. 2003": "Jin Z, Lin DY, Wei LJ, Ying Z (2003). Rank-based inference for the accelerated failure time "
    "model. Biometrika 90(2):341-353.",
    "Jin et al. 2006": "Jin Z, Lin DY, Ying Z (2006). On least-squares regression with censored data. Biometrika "
    "93(1):147-161.",
    "Prentice and Zhao 2018": "Prentice RL, Zhao S (2018). Nonparametric estimation of the multivariate survivor "
    "function: the multivariate Kaplan-Meier estimator. Lifetime Data Analysis 24(1):3-27.",
}


def paragraphs(view: View) -> list[str]:
    return [" ".join(sentences) for sentences in (_model(view), _estimation(view), _inference(view)) if sentences]


def references(view: View) -> list[str]:
    text = " ".join(paragraphs(view))
    return [reference for citation, reference in _REFERENCES.items() if citation in text]


def _named(view: View, column: str, value: str) -> str:
    return sentence_list(view.exposures.loc[view.exposures[column] == value, "label"])


def _model(view: View) -> list[str]:
    analysis, rows = view.analysis, view.result.details["flow"][-1]["rows"]
    among = f" that met the condition {analysis['subset']} and" if analysis.get("subset") else " that"
    adjusted = f", adjusted for {sentence_list(analysis['covariates'])}" if analysis["covariates"] else ""
    sentences = [
        f"We fitted a {_MODELS[analysis['family']]} regression of {analysis['outcome']} on "
        f"{sentence_list(view.labels.values())}{adjusted}, in the {rows:,} rows{among} had no missing value."
    ]
    kinds = [kind for kind in _ENTERS if _named(view, "enters_as", kind)]
    for kind in kinds:
        subject = "Concentrations" + f" of {_named(view, 'enters_as', kind)}" * (len(kinds) > 1)
        sentences.append(f"{subject} entered {_ENTERS[kind]}.")
    low, high = (exact_percent(analysis["triage"][key]) for key in ("substitute_below", "dichotomize_above"))
    if names := _named(view, "handling", "substituted"):
        above = view.exposures.loc[view.exposures["handling"] == "substituted", "above"]
        upper = ", and values above an upper limit to that limit" * int(above.any())
        sentences.append(
            f"Where under {low} of values were outside the limit of detection (LOD), non-detects were set to "
            f"LOD/√2{upper} ({names})."
        )
    if names := _named(view, "handling", "dichotomized"):
        sentences.append(f"Where over {high} were beyond a limit, we used an indicator of its side ({names}).")
    return sentences


def _estimation(view: View) -> list[str]:
    analysis, names = view.analysis, _named(view, "handling", "modelled")
    if not names:
        return ["No exposure was left to be modelled, so all methods give the ordinary regression's estimates."]
    two_stage = [method for method in view.estimated if method in TWO_STAGE]
    others = [_COMPARATORS[method] for method in view.estimated if method in _COMPARATORS]
    descriptions = {
        COPULA: f"a Gaussian copula on their Kaplan-Meier curves, which were continued by {_TAILS[analysis['tail']]} "
        f"where fewer than {FEWEST_AT_RISK} rows were at risk "
        "(an extension in lodlib, not part of the published method)",
        MARGINAL: "the product of their Kaplan-Meier curves (the marginal approximation)",
        JOINT_KM: "the multivariate Kaplan-Meier estimator (Prentice and Zhao 2018)",
    }
    modelled = view.exposures[view.exposures["handling"] == "modelled"]
    sentences = []
    if view.methods[0] not in TWO_STAGE:
        sentences.append(f"Non-detects of {names} were handled by {others.pop(0)}.")
    if two_stage:
        opening = "For comparison, they" if sentences else f"Non-detects of {names}"
        slopes = "Gehan ranks (Jin et al. 2003)" if analysis["aft"] == "rank" else "least squares (Jin et al. 2006)"
        covariates = "the model's terms other than these exposures"
        if "aft_covariates" in analysis or not view.result.details["aft_covariates"]:
            covariates = sentence_list(analysis.get("aft_covariates", [])) or "no covariate"
        scales = sentence_list(sorted({view.result.details["scales"][name] for name in view.residuals}))
        sentences += [
            f"{opening} were handled by two-stage pseudo-likelihood (Chen et al. 2022).",
            f"First, each of these exposures was related{f' on the {scales} scale' * bool(scales)} to {covariates} "
            f"in a semiparametric accelerated failure time model fitted by {slopes}, and the residuals' joint "
            f"distribution was estimated by {descriptions[two_stage[0]]}.",
            "Second, the outcome's likelihood was maximised after averaging over the values beyond each row's limits.",
        ]
        if COPULA in two_stage and (dispersion := view.result.details["overdispersion"]) > 1:
            sentences.append(
                "Because the counts were overdispersed, the copula method used the quasi-Poisson likelihood, with the "
                f"dispersion fixed at its Pearson estimate ({dispersion:,.1f})."
            )
        if both := sentence_list(modelled.loc[(modelled["below"] > 0) & (modelled["above"] > 0), "label"]):
            sentences.append(
                f"For {both}, with limits on both sides, the slopes came from least squares and the residuals' "
                "distribution from the self-consistent estimator for doubly censored data."
            )
        if two_stage[1:]:
            sentences.append(
                f"We repeated this with {sentence_list(descriptions[method] for method in two_stage[1:])}."
            )
        if COPULA in two_stage and view.result.details["rounded"]:
            sentences.append("The copula method's curves took tied values as spread evenly over their intervals.")
    if others:
        sentences.append(f"For comparison we also used {sentence_list(others)}.")
    if modelled["above"].any() and any(method.startswith("substitute") for method in view.estimated):
        sentences.append("Substitution set values above an upper limit to that limit.")
    return sentences


def _inference(view: View) -> list[str]:
    keys, sentences = view.analysis["bootstrap"], []
    if view.result.details["drawn_method"]:
        size = f" of {keys['size']:,} rows each, rescaled to the full sample" if "size" in keys else " of the rows"
        sentences.append(
            f"Two-stage standard errors came from {keys['replicates']:,} bootstrap resamples{size}, with the whole "
            f"estimation repeated in each, and gave {view.level} Wald intervals."
        )
    if set(view.estimated) - set(TWO_STAGE):
        sentences.append("Complete-case and substitution analyses use the regression's own standard errors.")
    if view.has_joint_effect:
        sentences.append("The joint effect is the sum of the continuous exposures' coefficients.")
    return [*sentences, f"Analyses used lodlib {lodlib.__version__}."]
