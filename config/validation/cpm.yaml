# The studies of Tian et al. (2022). The paper uses 10,000 samples of each.
# Y = H(X + error), with X and the error normal of variance 1. `n` counts the rows at each site.

tian_table2_1_n100:
  model: cpm
  title: "Tian et al., table 2, scenario 1: no limit, n = 100"
  n: 100
  sites: [{}]
  threshold: 1.5

tian_table2_1_n500:
  model: cpm
  title: "Tian et al., table 2, scenario 1: no limit, n = 500"
  n: 500
  sites: [{}]
  threshold: 1.5

tian_table2_2_n100:
  model: cpm
  title: "Tian et al., table 2, scenario 2: 16% below a limit, n = 100"
  n: 100
  sites: [{limit: 0.25}]
  threshold: 1.5

tian_table2_2_n500:
  model: cpm
  title: "Tian et al., table 2, scenario 2: 16% below a limit, n = 500"
  n: 500
  sites: [{limit: 0.25}]
  threshold: 1.5

tian_table2_3_n100:
  model: cpm
  title: "Tian et al., table 2, scenario 3: 16% above a limit, n = 100"
  n: 100
  sites: [{upper_limit: 4}]
  threshold: 1.5

tian_table2_3_n500:
  model: cpm
  title: "Tian et al., table 2, scenario 3: 16% above a limit, n = 500"
  n: 500
  sites: [{upper_limit: 4}]
  threshold: 1.5

tian_table2_4_n100:
  model: cpm
  title: "Tian et al., table 2, scenario 4: 33% outside two limits, n = 100"
  n: 100
  sites: [{limit: 0.25, upper_limit: 4}]
  threshold: 1.5

tian_table2_4_n500:
  model: cpm
  title: "Tian et al., table 2, scenario 4: 33% outside two limits, n = 500"
  n: 500
  sites: [{limit: 0.25, upper_limit: 4}]
  threshold: 1.5

tian_table2_5_n100:
  model: cpm
  title: "Tian et al., table 2, scenario 5: 84% below a limit, n = 100"
  n: 100
  sites: [{limit: 4}]
  threshold: 5  # the table says 1.5, which is under the limit; its errors are those of 5

tian_table2_5_n500:
  model: cpm
  title: "Tian et al., table 2, scenario 5: 84% below a limit, n = 500"
  n: 500
  sites: [{limit: 4}]
  threshold: 5  # the table says 1.5, which is under the limit; its errors are those of 5

tian_table2_6_n100:
  model: cpm
  title: "Tian et al., table 2, scenario 6: a piecewise transformation, n = 100"
  n: 100
  sites: [{limit: 0.0625}]
  threshold: 1.5
  transformation: piecewise

tian_table2_6_n500:
  model: cpm
  title: "Tian et al., table 2, scenario 6: a piecewise transformation, n = 500"
  n: 500
  sites: [{limit: 0.0625}]
  threshold: 1.5
  transformation: piecewise

tian_s5_right:
  model: cpm
  title: "Tian et al., table S5: comparators, log-normal outcome"
  n: 1000
  sites: [{limit: 0.25}]
  methods: [cpm, substitute_lod_sqrt2, substitute_lod_half, mi, tobit]

tian_s5_wrong:
  model: cpm
  title: "Tian et al., table S5: comparators, wrong transformation"
  n: 1000
  sites: [{limit: 13.12, x_mean: 5}]
  transformation: square
  at: [5, 6]
  methods: [cpm, substitute_lod_sqrt2, substitute_lod_half, mi, tobit]

tian_s6_logit_n100:
  model: cpm
  title: "Tian et al., table S6: the wrong link logit, n = 100"
  n: 100
  sites: [{limit: 0.25}]
  link: logit
  threshold: 1.5

tian_s6_logit_n500:
  model: cpm
  title: "Tian et al., table S6: the wrong link logit, n = 500"
  n: 500
  sites: [{limit: 0.25}]
  link: logit
  threshold: 1.5

tian_s6_loglog_n100:
  model: cpm
  title: "Tian et al., table S6: the wrong link loglog, n = 100"
  n: 100
  sites: [{limit: 0.25}]
  link: loglog
  threshold: 1.5

tian_s6_loglog_n500:
  model: cpm
  title: "Tian et al., table S6: the wrong link loglog, n = 500"
  n: 500
  sites: [{limit: 0.25}]
  link: loglog
  threshold: 1.5

tian_s7_1_n150:
  model: cpm
  title: "Tian et al., table S7, scenario 1: three lower limits, n = 150"
  n: 50
  sites: [{limit: 0.16}, {limit: 0.3}, {limit: 0.5}]
  threshold: 1.5

tian_s7_1_n900:
  model: cpm
  title: "Tian et al., table S7, scenario 1: three lower limits, n = 900"
  n: 300
  sites: [{limit: 0.16}, {limit: 0.3}, {limit: 0.5}]
  threshold: 1.5

tian_s7_2_n150:
  model: cpm
  title: "Tian et al., table S7, scenario 2: three upper limits, n = 150"
  n: 50
  sites: [{upper_limit: 0.16}, {upper_limit: 0.3}, {upper_limit: 0.5}]
  quantile: 0.03
  threshold: 0.05

tian_s7_2_n900:
  model: cpm
  title: "Tian et al., table S7, scenario 2: three upper limits, n = 900"
  n: 300
  sites: [{upper_limit: 0.16}, {upper_limit: 0.3}, {upper_limit: 0.5}]
  quantile: 0.03
  threshold: 0.05

tian_s7_3_n150:
  model: cpm
  title: "Tian et al., table S7, scenario 3: lower limits related to X, n = 150"
  n: 50
  sites: [{limit: 0.16, x_mean: -0.5}, {limit: 0.3}, {limit: 0.5, x_mean: 0.5}]
  threshold: 1.5

tian_s7_3_n900:
  model: cpm
  title: "Tian et al., table S7, scenario 3: lower limits related to X, n = 900"
  n: 300
  sites: [{limit: 0.16, x_mean: -0.5}, {limit: 0.3}, {limit: 0.5, x_mean: 0.5}]
  threshold: 1.5

tian_s7_4_n150:
  model: cpm
  title: "Tian et al., table S7, scenario 4: upper limits related to X, n = 150"
  n: 50
  sites: [{upper_limit: 0.16, x_mean: -0.5}, {upper_limit: 0.3}, {upper_limit: 0.5, x_mean: 0.5}]
  quantile: 0.03
  threshold: 0.05

tian_s7_4_n900:
  model: cpm
  title: "Tian et al., table S7, scenario 4: upper limits related to X, n = 900"
  n: 300
  sites: [{upper_limit: 0.16, x_mean: -0.5}, {upper_limit: 0.3}, {upper_limit: 0.5, x_mean: 0.5}]
  quantile: 0.03
  threshold: 0.05

tian_s7_5_n150:
  model: cpm
  title: "Tian et al., table S7, scenario 5: lower and upper limits, n = 150"
  n: 50
  sites: [{limit: 0.2}, {limit: 0.3, upper_limit: 4}, {upper_limit: 3.5}]
  threshold: 1.5

tian_s7_5_n900:
  model: cpm
  title: "Tian et al., table S7, scenario 5: lower and upper limits, n = 900"
  n: 300
  sites: [{limit: 0.2}, {limit: 0.3, upper_limit: 4}, {upper_limit: 3.5}]
  threshold: 1.5
