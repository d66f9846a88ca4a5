"""The methods paragraphs of a glm analysis, written from its config and from what was done."""

from collections.abc import Iterable, Iterator

from lodlib.config.glm import COMPLETE_CASE, COPULA, JOINT_KM, MARGINAL, TWO_STAGE
from lodlib.errors import counted
from lodlib.estimators.two_stage.thresholds import FEWEST_AT_RISK
from lodlib.report.formatting import exact_percent, method_phrase, sentence_list
from lodlib.report.glm.findings import multiplicity
from lodlib.report.glm.sentences import size
from lodlib.report.glm.view import View
from lodlib.report.methods import adjusted_for, design_sentences, t_distribution

_MOST_NAMED = 20
_MODELS = {
    "difference": "linear regression",
    "odds_ratio": "logistic regression",
    "rate_ratio": "Poisson regression",
    "risk_ratio": "modified Poisson regression (Zou 2004)",
    "hazard_ratio": "Cox regression, with Breslow's handling of ties,",
}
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
REFERENCES = {
    "Chen et al. (2022)": "Chen L-W, Fine JP, Bair E, et al. (2022). Semiparametric analysis of a generalized linear "
    "model with multiple covariates subject to detection limits. Statistics in Medicine 41(24):4791-4808.",
    "Grambsch and Therneau (1994)": "Grambsch PM, Therneau TM (1994). Proportional hazards tests and diagnostics based "
    "on weighted residuals. Biometrika 81(3):515-526.",
    "Jin et al. 2003": "Jin Z, Lin DY, Wei LJ, Ying Z (2003). Rank-based inference for the accelerated failure time "
    "model. Biometrika 90(2):341-353.",
    "Jin et al. 2006": "Jin Z, Lin DY, Ying Z (2006). On least-squares regression with censored data. Biometrika "
    "93(1):147-161.",
    "Keil et al. 2020": "Keil AP, Buckley JP, O'Brien KM, et al. (2020). A quantile-based g-computation approach to "
    "addressing the effects of exposure mixtures. Environmental Health Perspectives 128(4):047004.",
    "Korn and Graubard 1990": "Korn EL, Graubard BI (1990). Simultaneous testing of regression coefficients with "
    "complex survey data: use of Bonferroni t statistics. The American Statistician 44(4):270-276.",
    "Prentice and Zhao 2018": "Prentice RL, Zhao S (2018). Nonparametric estimation of the multivariate survivor "
    "function: the multivariate Kaplan-Meier estimator. Lifetime Data Analysis 24(1):3-27.",
    "Rao and Wu 1988": "Rao JNK, Wu CFJ (1988). Resampling inference with complex survey data. Journal of the American "
    "Statistical Association 83(401):231-241.",
    "Zou 2004": "Zou G (2004). A modified Poisson regression approach to prospective studies with binary data. "
    "American Journal of Epidemiology 159(7):702-706.",
}


def paragraphs(view: View) -> list[str]:
    subjects = [[*_model(view), *_terms(view)], [*_triage(view), *_estimation(view)], list(_inference(view))]
    return [" ".join(sentences) for sentences in subjects if sentences]


def _listed(view: View, names: Iterable[str]) -> str:
    labels = [view.label(name) for name in names]
    return sentence_list(labels) if len(labels) <= _MOST_NAMED else counted(len(labels), "exposure")


def _model(view: View) -> Iterator[str]:
    settings, words, outcome = view.settings, view.words, view.details.outcome
    exposures = _listed(view, view.exposures)
    if len(view.exposures) > 1:
        exposures += ", each in a model of its own" if settings.one_at_a_time else ", all in one model"
    censored = outcome.below + outcome.above + outcome.between
    model = "censored normal (Tobit) regression" if censored else _MODELS[outcome.effect]
    response = words.covariates([f"I({settings.outcome})"])[0] if view.scale.base else view.outcome
    yield (
        f"We used {model} to relate {'the hazard of ' * bool(settings.event)}{response} to {exposures}"
        f"{adjusted_for(view.covariates)}, in {size(view)}."
    )
    if settings.subset:
        yield f"The analysis was restricted to those in which {words.expression(settings.subset)}."
    if settings.event:
        entry = f", with delayed entry at {words.expression(settings.entry)}" if settings.entry else ""
        yield f"The time scale was {words.expression(settings.outcome)}{entry}."
    if settings.offset:
        yield f"The offset was {words.expression(settings.offset)}."
    if censored:
        yield "An outcome outside its limits contributed the probability of lying in its own interval."
    if view.scale.base:
        yield "Coefficients are given as per cent changes in the outcome's geometric mean."
    keeps_missing = settings.missing_exposures == "model" and settings.two_stage_methods
    if settings.one_at_a_time:
        yield "Each model left out the observations that lacked the outcome or a covariate" + (
            "." if keeps_missing else ", or its own exposure."
        )
    elif keeps_missing:
        yield "Observations that lacked the outcome or a covariate were left out."
    else:
        yield "Observations with a missing value were left out."


def _terms(view: View) -> Iterator[str]:
    settings, continuous = view.settings, view.named("linear", "spline")

    def subject(names: list[str]) -> str:
        return "Concentrations" + (f" of {_listed(view, names)}" if len(names) < len(view.exposures) else "")

    usual = view.named("linear", "spline", "scores", "categories")
    for kind, form in _ENTERS.items():
        if names := [name for name in continuous if view.exposures[name].enters_as == kind]:
            yield f"{'Concentrations' if names == usual else subject(names)} entered {form}."
    if settings.per == "iqr":
        yield "Slopes are given per interquartile range."
    if names := view.named("spline"):
        yield (
            f"{subject(names)} were modelled by natural cubic splines with up to {settings.knot_count} knots at "
            "percentiles of the detected values. Wald tests assessed any association, and non-linearity."
        )
    if names := view.named("categories"):
        yield (
            f"{subject(names)} were cut into {view.quantile}s, with the lowest as the reference. Trend was tested by "
            "entering the group's number as a continuous term."
        )
    if names := view.named("scores"):
        yield f"{subject(names)} were cut into {view.quantile}s, which entered as the scores 0, 1, 2 and so on."
    if merged := [name for name, groups in view.groups.items() if len(groups) < settings.group_count]:
        yield f"For {_listed(view, merged)}, indistinguishable groups were merged and given their mean number."
    if settings.per == "iqr" or view.named("categories", "scores"):
        weighted = "weighted " * bool(view.details.account.weights)
        yield f"Percentiles came from each exposure's estimated {weighted}distribution, allowing for non-detects."
    if any(line.kind == "joint" for line in view.lines([])):
        computation = " With scores, this is quantile g-computation (Keil et al. 2020)." * bool(view.named("scores"))
        yield f"A joint effect is the sum of the coefficients of its continuous exposures.{computation}"
    if settings.modifier:
        modifier = view.label(settings.modifier)
        yield (
            f"Effects in each level of {modifier} came from a further model with the products of {modifier} and the "
            "exposures, and a Wald test of each exposure's products was its test of interaction."
        )


def _triage(view: View) -> Iterator[str]:
    triage = view.settings.triage
    if names := view.handled("substituted"):
        upper = ", and values above an upper limit to that limit" * any(view.exposures[name].above for name in names)
        yield (
            f"Where under {exact_percent(triage.substitute_below)} of values were outside the limit of detection "
            f"(LOD), non-detects were set to LOD/√2{upper} ({_listed(view, names)})."
        )
    if names := view.handled("dichotomized"):
        yield (
            f"Where over {exact_percent(triage.dichotomize_above)} of values were beyond a limit, the exposure entered "
            f"as an indicator of its side of the limit ({_listed(view, names)})."
        )


def _comparator(method: str) -> str:
    restricted = "restriction to observations with every modelled exposure detected"
    return restricted if method == COMPLETE_CASE else method_phrase(method)


def _estimation(view: View) -> Iterator[str]:
    modelled = view.handled("modelled")
    if not modelled:
        yield "No exposure was left to be modelled, so the estimates are those of the ordinary regression."
        return
    two_stage = [method for method in view.estimated if method in TWO_STAGE]
    others = [_comparator(method) for method in view.estimated if method not in (view.method, *TWO_STAGE)]
    subject = f"Non-detects of {_listed(view, modelled)}"
    if view.method not in TWO_STAGE:
        yield f"{subject} were handled by {_comparator(view.method)}."
        subject = "For comparison, they"
    if two_stage:
        yield f"{subject} were handled by the two-stage method of Chen et al. (2022), as extended in lodlib."
        yield from _first_stage(view, two_stage[0], modelled)
        yield _second_stage(view, two_stage[0])
        if two_stage[1:]:
            published = "" if _by_likelihood(view, COPULA) or two_stage[0] != COPULA else ", by maximum likelihood"
            yield f"We repeated this with {sentence_list(_joint(view, each) for each in two_stage[1:])}{published}."
    if others:
        yield f"For comparison we also used {sentence_list(others)}."
    if any(view.exposures[name].above for name in modelled) and any("substitute" in each for each in view.estimated):
        yield "Substitution set values above an upper limit to that limit."
    if count := view.settings.imputations:
        yield (
            f"We drew {count:,} completed data sets, each from a bootstrap replicate of both stages, with every "
            "non-detect drawn within its own limits given the covariates, the other exposures and the outcome."
        )
        if view.settings.cluster:
            yield "Given enough repeated observations, the draws allow for a random intercept per cluster."


def _joint(view: View, method: str) -> str:
    continued = f"continued by {_TAILS[view.settings.tail]} where fewer than {FEWEST_AT_RISK} observations were at risk"
    ours = "(an extension in lodlib, not part of the published method)"
    alone = len(view.details.correlation) < 2
    return {
        COPULA: f"{'the Kaplan-Meier curve' if alone else 'a Gaussian copula on their Kaplan-Meier curves'}, "
        f"{continued} {ours}",
        MARGINAL: f"{'the Kaplan-Meier curve alone' if alone else 'the product of their Kaplan-Meier curves'} "
        "(the marginal approximation)",
        JOINT_KM: "the multivariate Kaplan-Meier estimator (Prentice and Zhao 2018)",
    }[method]


def _first_stage(view: View, method: str, modelled: list[str]) -> Iterator[str]:
    settings, details = view.settings, view.details
    if derived := [name for name in modelled if name in details.components]:
        yield f"For {_listed(view, derived)}, the components were modelled jointly and then combined."
    slopes = "Gehan ranks (Jin et al. 2003)" if settings.aft == "rank" else "least squares (Jin et al. 2006)"
    terms = view.words.covariates(settings.aft_covariates or ())
    if settings.aft_covariates is None and len(details.aft_covariates) > len(details.aft_extras):
        terms = ["the model's other terms"]
    given = sentence_list([*terms, *map(view.words.expression, details.aft_extras)]) or "no covariate"
    scales = sentence_list(sorted({details.scales[name] for name in details.residuals}))
    yield (
        f"First, each measurement with non-detects was related{f' on the {scales} scale' * bool(scales)} to {given} in "
        f"a semiparametric accelerated failure time model fitted by {slopes}, and the distribution of the residuals "
        f"was estimated by {_joint(view, method)}."
    )
    if both := [name for name in modelled if view.exposures[name].below and view.exposures[name].above]:
        yield (
            f"For {_listed(view, both)}, with limits on both sides, the slopes came from least squares and the "
            "residuals' distribution from the self-consistent estimator for doubly censored data."
        )
    if COPULA in view.estimated and details.rounded:
        yield "For that distribution, the copula method spread rounded values over the range that rounds to them."
    if settings.missing_exposures == "model" and any(row.missing for row in view.exposures.values()):
        yield (
            "A missing exposure was treated as a value without bounds. This assumes that, given the covariates, being "
            "missing depends neither on the outcome nor on the exposure."
        )
        if view.handled("dichotomized"):
            yield "Observations that lacked a dichotomized exposure were left out."
        if set(view.estimated) - set(TWO_STAGE):
            yield "Methods that are not two-stage left out every observation that lacked an exposure."


def _by_likelihood(view: View, method: str) -> bool:
    outcome = view.details.outcome
    censored = outcome.below + outcome.above + outcome.between > 0
    return method != COPULA or censored or outcome.effect in ("odds_ratio", "hazard_ratio")


def _second_stage(view: View, method: str) -> str:
    averaged = "averaged over the values that each observation's non-detects could have"
    if _by_likelihood(view, method):
        return f"Second, we maximised the outcome's likelihood, {averaged}."
    return f"Second, in place of the published likelihood, we solved quasi-score equations for the mean, {averaged}."


def _inference(view: View) -> Iterator[str]:
    settings, account = view.settings, view.details.account
    yield from design_sentences(account, view.words)
    if account.weights and view.handled("modelled") and settings.two_stage_methods:
        yield "The weights entered both stages."
    if view.details.resampled:
        count, resample = f"{settings.replicates:,}", settings.bootstrap.size
        replicates = f"{count} bootstrap resamples of the observations"
        if account.has_design:
            units = ("clusters" if account.cluster else "observations") + " within strata" * bool(account.strata)
            replicates = f"{count} bootstrap replicates of {units} (Rao and Wu 1988), shrunk by half as in Fay's method"
        elif resample:
            replicates = f"{count} bootstrap resamples of {resample:,} observations each, rescaled to the full sample"
        yield f"Two-stage standard errors came from {replicates}, with both stages repeated in each."
    errors = "model-based"
    if account.has_design or view.details.outcome.effect == "risk_ratio":
        errors = "robust (Taylor linearisation)" if account.has_design else "robust (sandwich)"
    plain = [method for method in view.estimated if method not in TWO_STAGE]
    if not view.details.resampled and not view.handled("modelled") and view.confidence:
        yield f"Standard errors were {errors}."
    elif plain:
        yield f"The standard errors of {sentence_list(map(method_phrase, plain))} were {errors}."
    own = view.of(view.details.drawn_method or "", view.estimates)
    if ((own["replicates"] == 0) & own["std_error"].notna()).any():
        yield f"For an exposure with nothing to be modelled, standard errors were {errors} with every method."
    if view.confidence:
        rows_differ = bool((view.of(view.method, view.estimates)["n"] < view.details.outcome.rows).any())
        reference = f", from {t_distribution(account, rows_differ)}" if account.has_design else ""
        yield f"Intervals are {exact_percent(view.confidence)} Wald intervals{reference}."
    if (view.of(view.method, view.tables["tests"])["df"] > 1).any() and (view.details.resampled or account.has_design):
        yield "Tests of several coefficients used the adjusted Wald F statistic (Korn and Graubard 1990)."
    if view.confidence and settings.adjustment:
        yield multiplicity(view)
    if len(view.tables["proportional_hazards"]):
        yield "Proportional hazards were checked by the test of Grambsch and Therneau (1994)."
