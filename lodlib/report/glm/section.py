"""What a glm analysis gives to the report, and to a result in Python."""

from matplotlib.figure import Figure

from lodlib.analyses.glm.details import Details
from lodlib.analyses.result import Result
from lodlib.config.glm import Analysis
from lodlib.report.blocks import Block, Headline, Section
from lodlib.report.glm import appendix, certainty, figures, findings, methods
from lodlib.report.glm.sentences import opening
from lodlib.report.glm.view import View
from lodlib.report.methods import cited


def headline(result: Result[Details], settings: Analysis) -> Headline:
    return _headline(View(result, settings))


def headline_figure(result: Result[Details], settings: Analysis) -> Figure:
    return figures.headline(View(result, settings)).figure


def section(result: Result[Details], settings: Analysis) -> Section:
    view = View(result, settings)
    figure, paragraphs = figures.headline(view), methods.paragraphs(view)
    further: list[Block] = [figures.curves(view)] if view.named("spline") and figure.name != "curves" else []
    if len(view.listed) < len(view.exposures):
        further.append(figures.all_exposures(view))
    return Section(
        _headline(view),
        figure,
        participants=findings.outcome(view),
        measurements=findings.exposures(view),
        findings=[*further, *findings.covariates(view)],
        certainty=certainty.blocks(view),
        methods=paragraphs,
        references=cited(paragraphs, methods.REFERENCES),
        appendix=appendix.blocks(view),
        glossary=view.words.glossary(view.details.meanings) | {name: view.label(name) for name in view.listed},
    )


def _headline(view: View) -> Headline:
    return Headline(opening(view), findings.effects(view, view.listed), view.term_labels())
