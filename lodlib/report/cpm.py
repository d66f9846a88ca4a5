"""The report's section for a `cpm` analysis."""

from collections.abc import Iterator

import pandas as pd

from lodlib.analyses.cpm.wording import INDEX, ODDS, WALD, plain
from lodlib.analyses.result import Result
from lodlib.config.schema import Settings
from lodlib.report import cpm_methods
from lodlib.report.blocks import Block, Heading, Paragraph, Plot, Section, Table
from lodlib.report.cpm_figures import curves_figure, forest_figure, percentile_name, transformation_figure
from lodlib.report.formatting import (
    DASH,
    exact_percent,
    interval,
    method_label,
    number,
    p_value,
    percent,
    sentence_list,
)

_MOST_PLOTTED = 40
_MOST_LIMITS = 12


def section(result: Result, analysis: Settings) -> Section:
    ci = f"{exact_percent(analysis['confidence'])} CI"
    first, fitted = analysis["methods"][0], "transformation" in result.details
    effects = list(_effects(result, analysis, ci)) if len(result.tables["effects"]) else []
    typical = list(_typical(result, ci)) if len(result.tables["curves"]) else []
    if first != "cpm":
        headline: list[Block] = [_coefficients(result, first, ci)]
    elif effects:
        headline, effects = effects, []
    else:
        headline, typical = typical, []

    body: list[Block] = [Heading("Limits in the data"), _limits(result)]
    if fitted:
        body += [Heading("The cumulative probability model"), *effects, *_model(result, analysis, ci)]
    if typical:
        body += [Heading("Quantiles and probabilities"), *typical, *_curves(result, ci)]
    if others := [method for method in analysis["methods"][1:] if method != "cpm" or not fitted]:
        body += [Heading("Other methods"), *_comparators(result, first, others, ci)]
    return Section(headline, body, cpm_methods.methods(result, analysis), cpm_methods.references(analysis))


def _intervals(table: pd.DataFrame, columns: list[str] = WALD) -> list[str]:
    return [interval(*row) for row in table[columns].to_numpy(float)]


def _rows_of(result: Result, method: str) -> pd.DataFrame:
    return result.estimates[result.estimates["method"] == method]


def _effects(result: Result, analysis: Settings, ci: str) -> Iterator[Block]:
    effects, label, odds = result.tables["effects"], result.details["label"], analysis["link"] == "logit"
    rows = _rows_of(result, "cpm")
    measure, columns = ("Odds ratio", ODDS) if odds else ("Effect", WALD)
    meaning = (
        "An odds ratio above 1 means higher values: it multiplies the odds of exceeding any chosen value."
        if odds
        else f"A positive effect means higher values. Its scale: {rows['scale'].iloc[0]}."
    )
    clusters = f" in {count:,} clusters" if (count := result.details["clusters"]) else ""
    cells = effects["term"], effects["comparison"], _intervals(effects, columns), effects["p_value"].map(p_value)
    indexes = ["{:.3f} ({:.3f}, {:.3f})".format(*row) for row in effects[INDEX].to_numpy()]
    yield Table(
        f"{label}: cumulative probability model of {rows['n'].iloc[0]:,} rows{clusters}",
        ["Covariate", "Comparison", f"{measure} ({ci})", "Wald p", f"Probabilistic index ({ci})"],
        list(zip(*cells, indexes, strict=True)),
        text_columns=(0, 1),
        note=f"{meaning} The probabilistic index is the chance that, of two independent rows which differ "
        "only as stated, the first has the higher value; 0.5 is no effect.",
    )
    shown = effects.head(_MOST_PLOTTED)
    labels = [f"{term}, {comparison}" for term, comparison in shown[["term", "comparison"]].to_numpy()]
    axis = f"Odds ratio of a higher value ({ci})" if odds else f"Effect on the {analysis['link']} scale ({ci})"
    part = f"The first {len(shown)} effects" if len(shown) < len(effects) else "Effects"
    figure = forest_figure(labels, {"cpm": shown[columns].to_numpy(float).T}, axis, ratio=odds)
    yield Plot("effects", f"{part} on {label}, each adjusted for the other covariates.", figure)


def _coefficients(result: Result, method: str, ci: str) -> Table:
    rows = _rows_of(result, method)
    cells = rows["term"], _intervals(rows), rows["std_error"].map(number), rows["p_value"].map(p_value)
    return Table(
        f"{method_label(method)}, {rows['n'].iloc[0]:,} rows: {rows['scale'].iloc[0]}",
        ["Term", f"Coefficient ({ci})", "Standard error", "Wald p"],
        list(zip(*cells, strict=True)),
    )


def _limits(result: Result) -> Table:
    rows = []
    for state, group in result.tables["limits"].groupby("state", sort=False):
        lower, upper = group["lower"], group["upper"]
        if len(group) > _MOST_LIMITS:
            ends = pd.concat([lower, upper]).agg(["min", "max"]).map(plain)
            texts = [f"{len(group):,} different limits, from {ends['min']} to {ends['max']}"]
            group = group[["rows", "share"]].agg(["sum"])
        elif state in ("below", "above"):
            texts = [f"<{plain(x)}" for x in upper] if state == "below" else [f">{plain(x)}" for x in lower]
        else:
            texts = [f"{plain(low, 7)} to {plain(high, 7)}" for low, high in zip(lower, upper, strict=True)]
        name = {"below": "Below a limit", "between": "Between limits", "above": "Above a limit"}
        rows += [
            (name.get(state, "Detected"), text, f"{count:,}", percent(share))
            for text, count, share in zip(texts, group["rows"], group["share"], strict=True)
        ]
    caption = f"{result.details['label']} in the analysed rows"
    return Table(caption, ["State", "Values", "Rows", "Share"], rows, text_columns=(0, 1))


def _model(result: Result, analysis: Settings, ci: str) -> Iterator[Block]:
    tests, links, details = result.tables["tests"], result.tables["links"], result.details
    if len(tests):
        yield _coefficients(result, "cpm", ci)
        robust = (
            " Likelihood ratio tests assume independent rows, so with clusters these are robust Wald tests."
            if details["clusters"]
            else ""
        )
        yield Table(
            f"{'Robust Wald' if robust else 'Likelihood ratio'} tests of terms",
            ["Term", "Statistic", "Degrees of freedom", "p"],
            [
                (
                    row.term + (f", with {row.together_with}" if row.together_with else ""),
                    number(row.statistic),
                    str(row.df),
                    p_value(row.p_value),
                )
                for row in tests.itertuples()
            ],
            note=f"A factor or spline is tested as a whole.{robust}{_notes(tests, 'term')}",
        )
        fits = links[["log_likelihood", "behind_best"]].map(lambda x: DASH if pd.isna(x) else f"{x:,.1f}")
        names = links["link"].mask(links["chosen"], links["link"] + " (used)")
        yield Table(
            "Fit of each link",
            ["Link", "Log-likelihood", "Behind the best by"],
            list(zip(names, fits["log_likelihood"], fits["behind_best"], strict=True)),
            note="A higher log-likelihood is a better fit. Intervals do not allow for choosing the link from "
            f"the data.{' The log-likelihoods ignore clustering.' if robust else ''}{_notes(links, 'link')}",
        )
    limits = result.tables["limits"].query("state != 'detected'")
    marks = sorted(set(pd.concat([limits["lower"], limits["upper"]]).dropna()))
    marks = marks if len(marks) <= _MOST_LIMITS else []
    log = details["scale"] == "log"
    unknown = " Within an interval that holds no detected value, its shape is unknown."
    yield Plot(
        "transformation",
        f"The estimated transformation, with its pointwise {ci}: the {analysis['link']} of the "
        "probability of a value this low, for the typical row. A straight line would mean that "
        f"{'the logarithm' if log else 'the untransformed outcome'} suits this link."
        f"{' Dotted lines are limits.' if marks else ''}{unknown * any(limits['state'] == 'between')}",
        transformation_figure(pd.DataFrame(details["transformation"]), marks, details["label"], log),
    )


def _notes(table: pd.DataFrame, key: str) -> str:
    noted = table[table["note"] != ""].drop_duplicates(key)
    return "".join(f" {name}: {note.rstrip('.')}." for name, note in noted[[key, "note"]].to_numpy())


def _typical(result: Result, ci: str) -> Iterator[Block]:
    rows = []
    for row in result.tables["curves"].query("covariate == ''").itertuples():
        if pd.notna(row.quantile):
            name = percentile_name(row.quantile)
            text = f"{row.estimate_text} ({row.conf_low_text}, {row.conf_high_text})"
        else:
            name = f"Probability of a value over {plain(row.threshold)}"
            text = interval(row.estimate, row.conf_low, row.conf_high)
        rows.append((name + (f" ({row.note})" if row.note else ""), text))
    held = [f"{name} = {value}" for name, value in result.details["typical"].items()]
    yield Table(
        result.details["label"] + (" for the typical row" if held else ""),
        ["Quantity", f"Estimate ({ci})"],
        rows,
        note=f"The typical row has {sentence_list(held)}." if held else "",
    )


def _curves(result: Result, ci: str) -> Iterator[Block]:
    curves, label = result.tables["curves"], result.details["label"]
    for index, name in enumerate(curves["covariate"].unique()[1:], start=1):
        notes = curves.loc[(curves["covariate"] == name) & (curves["note"] != ""), "note"].unique()
        others = " The other covariates are those of the typical row." * (len(result.details["typical"]) > 1)
        remarks = f" In places {sentence_list(notes)}." if len(notes) else ""
        yield Plot(
            f"curves_{index}",
            f"{label} by {name}, with pointwise {ci}s.{others}{remarks}",
            curves_figure(curves, name, label, result.details["scale"] == "log"),
        )


def _comparators(result: Result, first: str, others: list[str], ci: str) -> Iterator[Block]:
    yield Paragraph(
        "These methods measure effects on different scales. Sizes can be compared within one scale; between "
        "scales, compare only the direction. Coefficients are per unit of each covariate."
    )
    estimates = result.estimates[result.estimates["method"].isin([first, *others])]
    failed = estimates[estimates["estimate"].isna()].assign(label=lambda rows: rows["method"].map(method_label))
    if len(failed):
        yield Paragraph(_notes(failed, "label").strip())
    for scale, rows in estimates.dropna(subset="estimate").groupby("scale", sort=False):
        by_method = dict(iter(rows.groupby("method", sort=False)))
        if len(by_method) == 1:
            yield from (_coefficients(result, method, ci) for method in by_method if method != first)
            continue
        terms, names = rows["term"].unique(), list(by_method)
        for some in (names[start : start + 3] for start in range(0, len(names), 3)):
            cells = zip(terms, *(_intervals(by_method[method]) for method in some), strict=True)
            yield Table(f"{scale.capitalize()} ({ci})", ["Term", *map(method_label, some)], list(cells))
        shown = slice(1, 1 + _MOST_PLOTTED)
        if len(terms) > 1:
            series = {method_label(m): part[WALD].to_numpy(float)[shown].T for m, part in by_method.items()}
            figure = forest_figure(terms[shown], series, f"{scale.capitalize()} ({ci})")
            part = f" The first {_MOST_PLOTTED} coefficients are shown." if len(terms) > shown.stop else ""
            yield Plot("comparators", f"The methods that share one scale.{part}", figure)
