# The yardstick for speed: each exposure's Gehan slopes as one median regression on all pairs of rows,
# as Jin et al. (2003) solve it. Prints the median seconds of three runs. Needs the package quantreg.
library(quantreg, quietly = TRUE, warn.conflicts = FALSE)
table <- read.csv(commandArgs(trailingOnly = TRUE))
covariates <- data.matrix(table[startsWith(names(table), "x")])
n <- nrow(table)

solve_all <- function() {
  for (column in table[startsWith(names(table), "z")]) {
    detected <- grep("<", column, invert = TRUE)
    value <- as.numeric(chartr("<", " ", column))
    first <- rep(detected, times = n)
    second <- rep(seq_len(n), each = length(detected))
    gaps <- covariates[first, ] - covariates[second, ]
    # One far-off extra row turns the absolute loss into the one-sided Gehan loss.
    rq.fit.fnb(rbind(gaps, -colSums(gaps)), c(value[second] - value[first], 1000 * n^2))
  }
}

cat(median(sapply(1:3, function(run) system.time(solve_all())[["elapsed"]])))
