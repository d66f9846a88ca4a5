from typing import TYPE_CHECKING

import pandas as pd

from lodlib import storage
from lodlib.report.validation import write_validation_page
from lodlib.runtime.step import logged_step
from lodlib.simulation.performance import summarize
from lodlib.simulation.studies import Study

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    studies = {name: Study(**fields) for name, fields in snakemake.params.studies.items()}
    summaries = []
    for name, study in studies.items():
        shards = [storage.read_parquet(path, "validation shard")[0] for path in snakemake.params.shards[name]]
        summaries.append(summarize(name, study, pd.concat(shards)))
    summary = pd.concat(summaries, ignore_index=True)
    storage.write_csv(snakemake.output.summary, summary)
    designs = {name: study.design for name, study in studies.items()}
    write_validation_page(summary, designs, snakemake.params.seed, snakemake.output.page, snakemake.output.figures)
