"""Time a cumulative probability model of 100,000 distinct values against R's parametric survreg."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import lodlib

COVARIATES = ["x1", "x2", "x3", "x4", "x5"]
SURVREG = """
library(survival)
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
model <- Surv(y, 1 - below, type = "left") ~ x1 + x2 + x3 + x4 + x5
fit <- function() survreg(model, rows, dist = "lognormal")
invisible(fit())
cat(min(replicate(as.integer(arguments[2]), sum(system.time(fit())[1:2]))))
"""


def simulate(distinct=100_000):
    """Rows up to the one that brings the detected values to `distinct`, under three lower limits."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2 * distinct, 5))
    y = np.exp(x @ [1, 0.5, -0.5, 0.25, 0] + rng.normal(size=len(x)))
    limit = rng.choice([0.16, 0.3, 0.5], len(x))
    rows = pd.DataFrame(x, columns=COVARIATES).assign(y=np.maximum(y, limit), below=(y < limit).astype(int))
    return rows[np.cumsum(y >= limit) <= distinct]


def measure(repeats=5):
    """CPU seconds on one thread, warm, the best of `repeats`. Each side starts from a data frame in memory.

    `lodlib` is the whole of fit_cpm. `lodlib_all_tables` also reads every table, which takes eight more
    fits (five likelihood ratio tests and three other links) and the curves.
    """
    rows = simulate()

    def fit():
        return lodlib.fit_cpm(rows, {"y": {"below": {"below": 1}}}, outcome="y", covariates=COVARIATES)

    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    assert fit().n_intercepts == 100_000
    with threadpool_limits(1):
        ours = min(seconds(fit) for _ in range(repeats))
        everything = min(seconds(lambda: dict(fit().tables)) for _ in range(2))
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "rows.csv"), Path(folder, "survreg.R")
        rows.to_csv(data, index=False)
        script.write_text(SURVREG)
        command = [
            "env",
            "OMP_NUM_THREADS=1",
            "OPENBLAS_NUM_THREADS=1",
            "Rscript",
            script,
            data,
            str(repeats),
        ]
        theirs = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
    return {"rows": len(rows), "lodlib": ours, "lodlib_all_tables": everything, "survreg": theirs}


if __name__ == "__main__":
    print(measure())
