"""A document as one HTML page that needs no network and runs no script."""

import base64
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from lodlib import storage
from lodlib.report.blocks import Drawn
from lodlib.report.document import Document
from lodlib.report.text import printable


def write_html(document: Document, path: storage.PathLike) -> None:
    storage.write_text(path, _filled("page.html", document=document))


def notebook_html(blocks: Sequence[Drawn]) -> str:
    return _filled("notebook.html", blocks=blocks)


def _filled(template: str, **content: Any) -> str:
    templates = Environment(
        loader=PackageLoader("lodlib.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return printable(templates.get_template(template).render(**content))
