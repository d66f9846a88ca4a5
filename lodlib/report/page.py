"""Store each analysis's section, and join the sections in one self-contained page."""

import base64
import platform
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

import lodlib
from lodlib import storage
from lodlib.report.blocks import Block, Plot, Section

if TYPE_CHECKING:
    from lodlib.analyses.result import Result

_PACKAGES = ("snakemake", "numpy", "scipy", "pandas", "numba", "formulaic", "pyarrow", "matplotlib")


def stored_blocks(blocks: Sequence[Block], figures: storage.PathLike) -> list[dict[str, Any]]:
    """The blocks as plain data for a template. Their plots are also saved in the folder `figures`."""
    Path(figures).mkdir(parents=True, exist_ok=True)
    stored = []
    for block in blocks:
        if isinstance(block, Plot):
            from lodlib.report.figures import save_figure

            svg = base64.b64encode(save_figure(block.figure, Path(figures) / block.name)).decode()
            fields = {"caption": block.caption, "svg": svg, "inches": block.figure.get_figwidth()}
        else:
            fields = asdict(block)
        stored.append({"kind": type(block).__name__, **fields})
    return stored


def write_section(section: Section, result: "Result", path: str, figures: str) -> None:
    content = {
        "headline": stored_blocks(section.headline, figures),
        "body": stored_blocks(section.body, figures),
        "methods": list(section.methods),
        "references": list(dict.fromkeys(section.references)),
        "warnings": list(dict.fromkeys(result.warnings)),
        "flow": result.details["flow"],
        "sources": result.details["sources"],
    }
    storage.write_json(path, "report section", content)


def write_report(config: Mapping[str, Any], sections: Sequence[str], path: str) -> None:
    """`sections` are the files from `write_section`, in the order of the config's analyses."""
    analyses = [
        {**storage.read_json(section, "report section"), "name": name, "title": keys.get("title") or name}
        for (name, keys), section in zip(config["analyses"].items(), sections, strict=True)
    ]
    sources = {(each["path"], each["sha256"]): None for analysis in analyses for each in analysis["sources"]}
    settings = dict(config)
    settings["analyses"] = {  # without the `data` that an analysis only inherits
        name: {key: value for key, value in keys.items() if key != "data" or value != config.get("data")}
        for name, keys in config["analyses"].items()
    }
    write_page("report.html", path, config["title"], config["seed"], settings, analyses=analyses, sources=sources)


def write_page(template: str, path: str, title: str, seed: int, settings: Any, **content: Any) -> None:
    """Fill a template that extends base.html, which ends each page with its provenance."""
    templates = Environment(
        loader=PackageLoader("lodlib.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    versions = {"lodlib": lodlib.__version__, "Python": platform.python_version()}
    versions |= {package: version(package) for package in _PACKAGES}
    page = templates.get_template(template).render(
        title=title,
        seed=seed,
        settings=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None),
        versions=versions,
        date=time.strftime("%Y-%m-%d"),
        **content,
    )
    storage.write_text(path, page)
