# Zhang and Guo's trials. They give the sizes, effects, shares censored and missing, and the crossover's
# share of variance between subjects. The means, standard deviations and covariates are our choice,
# made to give about the widths in the first row of each of their tables.
# The other rows of their tables differ only in `effect` and `censored`.

zhang_parallel_effect0.5_censored12: &parallel
  title: "Zhang and Guo, table 1: parallel, effect 0.5, 12% censored"
  model: mi
  samples: 1000
  design: parallel
  subjects: 15
  control_mean: 5
  sd: 4.2
  explained: 0.77
  missing: 0.07
  imputations: 15
  effect: 0.5
  censored: 0.12

zhang_parallel_effect0.5_censored36:
  <<: *parallel
  title: "Zhang and Guo, table 1: parallel, effect 0.5, 36% censored"
  effect: 0.5
  censored: 0.36

zhang_parallel_effect2.5_censored17:
  <<: *parallel
  title: "Zhang and Guo, table 1: parallel, effect 2.5, 17% censored"
  effect: 2.5
  censored: 0.17

zhang_parallel_effect2.5_censored43:
  <<: *parallel
  title: "Zhang and Guo, table 1: parallel, effect 2.5, 43% censored"
  effect: 2.5
  censored: 0.43

zhang_parallel_effect5_censored9:
  <<: *parallel
  title: "Zhang and Guo, table 1: parallel, effect 5, 9% censored"
  effect: 5
  censored: 0.09

zhang_parallel_effect5_censored40:
  <<: *parallel
  title: "Zhang and Guo, table 1: parallel, effect 5, 40% censored"
  effect: 5
  censored: 0.4

zhang_crossover_effect2_censored10: &crossover
  title: "Zhang and Guo, table 2: crossover, effect 2, 10% censored"
  model: mi
  samples: 1000
  design: crossover
  subjects: 16
  control_mean: 4.5
  period_effect: 4  # without one, mi_by_arm is no wider than mi_fixed, as it is in their table
  sd: 2.35
  explained: 0.94
  missing: 0.07
  imputations: 15
  effect: 2
  censored: 0.1

zhang_crossover_effect2_censored24:
  <<: *crossover
  title: "Zhang and Guo, table 2: crossover, effect 2, 24% censored"
  effect: 2
  censored: 0.24

zhang_crossover_effect2_censored41:
  <<: *crossover
  title: "Zhang and Guo, table 2: crossover, effect 2, 41% censored"
  effect: 2
  censored: 0.41

zhang_crossover_effect3_censored33:
  <<: *crossover
  title: "Zhang and Guo, table 2: crossover, effect 3, 33% censored"
  effect: 3
  censored: 0.33

zhang_crossover_effect4_censored10:
  <<: *crossover
  title: "Zhang and Guo, table 2: crossover, effect 4, 10% censored"
  effect: 4
  censored: 0.1

zhang_crossover_effect4_censored41:
  <<: *crossover
  title: "Zhang and Guo, table 2: crossover, effect 4, 41% censored"
  effect: 4
  censored: 0.41

# Beyond the paper's rows: heavier censoring, the 8 subjects per sequence that its text mentions, and no period effect.

parallel_censored45:
  <<: *parallel
  title: "Parallel, effect 2.5, 45% censored"
  effect: 2.5
  censored: 0.45

crossover_censored45:
  <<: *crossover
  title: "Crossover, effect 2, 45% censored"
  censored: 0.45

small_crossover_censored10:
  <<: *crossover
  title: "Crossover of 8 per sequence, effect 2, 10% censored"
  subjects: 8

small_crossover_censored45:
  <<: *crossover
  title: "Crossover of 8 per sequence, effect 2, 45% censored"
  subjects: 8
  censored: 0.45

steady_crossover_censored45:
  <<: *crossover
  title: "Crossover without a period effect, effect 2, 45% censored"
  period_effect: 0
  censored: 0.45

small_steady_crossover_censored45:
  <<: *crossover
  title: "Crossover of 8 per sequence without a period effect, effect 2, 45% censored"
  subjects: 8
  period_effect: 0
  censored: 0.45
