# Writes data/glm_designs.json: what R gives on the simulated survey and on NHANES.
# In this folder: Rscript glm_designs.R FOLDER_OF_PUBLIC_DATA
suppressMessages({library(survey); library(splines)})
d <- read.csv("data/glm_survey.csv")
tight <- list(epsilon = 1e-13, maxit = 100)
design <- svydesign(~unit, strata = ~stratum, weights = ~weight, nest = TRUE, data = d)
both <- function(fit, covariance = vcov(fit), k = length(coef(fit))) {
  list(estimate = unname(coef(fit))[1:k], std_error = unname(sqrt(diag(covariance)))[1:k])
}
on_terms <- function(left, more = "") as.formula(paste(left, "~ age + site + log(a) + log(b)", more))
number <- suppressWarnings(log(as.numeric(sub("[<>]", "", d$marker))))
d$low <- ifelse(startsWith(d$marker, "<"), NA, number)
d$high <- ifelse(startsWith(d$marker, ">"), NA, number)
interval <- on_terms('Surv(low, high, type = "interval2")')
delayed <- on_terms("Surv(entry, months, died)")
risk <- glm(on_terms("case"), poisson, d, control = tight)
cox <- coxph(delayed, d, ties = "breslow", eps = 1e-11)
found <- list(
  weights = both(svyglm(on_terms("y"), svydesign(~1, weights = ~weight, data = d))),
  clusters = both(svyglm(on_terms("y"), svydesign(~stratum, weights = rep(1, nrow(d)), data = d))),
  survey = both(svyglm(on_terms("y"), design)),
  domain = both(svyglm(on_terms("y"), subset(design, age > 45 & (stratum != 1 | unit != 1)))),
  survey_binary = both(svyglm(on_terms("case"), design, family = quasibinomial, control = tight)),
  survey_rate = both(svyglm(on_terms("count", "+ offset(log(years))"), design, family = quasipoisson, control = tight)),
  rate = both(glm(on_terms("count", "+ offset(log(years))"), poisson, d, control = tight)),
  risk = both(risk, sandwich::sandwich(risk)),
  cox = both(coxph(on_terms("Surv(months, died)"), d, ties = "breslow", eps = 1e-11)),
  cox_delayed = both(cox),
  survey_cox = both(svycoxph(delayed, design, method = "breslow")),
  tobit = both(survreg(interval, d, dist = "gaussian"), k = 6),
  survey_tobit = both(svysurvreg(interval, update(design, low = d$low, high = d$high), dist = "gaussian"), k = 6),
  proportional_hazards = unname(cox.zph(coxph(on_terms("Surv(months, died)"), d, ties = "breslow"), terms = FALSE)$table[1:5, "chisq"])
)

# The questions, for exposure a beside a line in b.
d$group <- cut(d$a, quantile(d$a), include.lowest = TRUE, labels = FALSE)
with_a <- function(term) lm(as.formula(paste("y ~ age + site +", term, "+ log(b)")), d)
p_between <- function(small, large) anova(small, large)[2, "Pr(>F)"]
knots <- quantile(log(d$a), c(0.05, 0.35, 0.65, 0.95))
curved <- with_a("ns(log(a), knots = knots[2:3], Boundary.knots = knots[c(1, 4)])")
at <- function(u) predict(curved, transform(d[1, ], a = exp(u)))
by_site <- lm(y ~ age + site + site:log(a) + site:log(b), d)
found$questions <- list(
  iqr = both(with_a("I(log(a) / IQR(log(a)))")),
  categories = both(with_a("factor(group)")),
  categories_overall = p_between(with_a("1"), with_a("factor(group)")),
  scores = both(with_a("I(group - 1)")),
  trend = p_between(with_a("1"), with_a("group")),
  spline_overall = p_between(with_a("1"), curved),
  nonlinear = p_between(with_a("log(a)"), curved),
  curve_at_quartiles = unname(sapply(quantile(log(d$a), c(0.25, 0.75)), at) - at(median(log(d$a)))),
  by_site = both(by_site),
  interaction = p_between(lm(y ~ age + site + log(a) + site:log(b), d), by_site)
)

read <- function(name) foreign::read.xport(file.path(commandArgs(TRUE)[1], "nhanes", paste0(name, ".xpt")))
filled <- function(value, flag, limit) log(ifelse(flag == 1, limit / sqrt(2), value))
sampled <- function(data) {
  svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTSA2YR, nest = TRUE, data = data[!is.na(data$WTSA2YR), ])
}
metals <- Reduce(function(a, b) merge(a, b, by = "SEQN"), lapply(c("UM_I", "DEMO_I", "ALB_CR_I"), read))
metals <- transform(metals, Cd = filled(URXUCD, URDUCDLC, 0.036), Mn = filled(URXUMN, URDUMNLC, 0.13))
albumin <- log(URXUMA) ~ RIDAGEYR + factor(RIAGENDR) + log(URXUCR) + Cd + Mn
deaths <- read.fwf(file.path(commandArgs(TRUE)[1], "nhanes", "NHANES_2005_2006_MORT_2019_PUBLIC.dat"),
                   c(6, -9, 1, -29, 3), col.names = c("SEQN", "died", "months"), na.strings = c(".", ".  ", "  ."))
followed <- Reduce(function(a, b) merge(a, b, by = "SEQN"), c(lapply(c("UHM_D", "DEMO_D"), read), list(deaths)))
followed <- transform(followed, Cd = filled(URXUCD, URDUCDLC, 0.042), Sb = filled(URXUSB, URDUSBLC, 0.032))
found$nhanes <- list(
  all = both(svyglm(albumin, subset(sampled(metals), WTSA2YR > 0))),
  older_women = both(svyglm(update(albumin, ~ . - factor(RIAGENDR)),
                            subset(sampled(metals), WTSA2YR > 0 & RIDAGEYR >= 60 & RIAGENDR == 2))),
  mortality = both(svycoxph(Surv(months, died) ~ RIDAGEYR + factor(RIAGENDR) + Cd + Sb,
                            subset(sampled(followed), WTSA2YR > 0 & RIDAGEYR >= 20), method = "breslow"))
)
jsonlite::write_json(found, "data/glm_designs.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
