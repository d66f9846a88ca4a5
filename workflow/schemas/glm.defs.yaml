glm:
  description: Exposures outside detection limits in a generalized linear model.
  type: object
  additionalProperties: false
  required: [model, outcome, exposures]
  properties:
    model: {description: The kind of analysis., const: glm}
    title: {$ref: "#/$defs/title"}
    data: {$ref: "#/$defs/data"}
    subset: {$ref: "#/$defs/subset"}
    outcome:
      description: A column, or an expression such as log(albumin) or status == "case".
      type: string
      minLength: 1
    family:
      description: Linear, logistic or Poisson regression.
      enum: [gaussian, binomial, poisson]
      default: gaussian
    exposures:
      description: The measurements whose effects are wanted; at most 200.
      type: array
      items: {type: string}
      minItems: 1
      maxItems: 200
      uniqueItems: true
    transform:
      description: >-
        How exposures enter the outcome model: log, log2, log10 or none. One for all, or a mapping from
        exposures to these, in which those not named take log.
      anyOf:
        - {type: string, enum: [log, log2, log10, none]}
        - {type: object, additionalProperties: {enum: [log, log2, log10, none]}}
      default: log
    covariates: {$ref: "#/$defs/covariates"}
    triage:
      description: Which exposures are modelled, by their share of values outside the limits.
      type: object
      additionalProperties: false
      default: {}
      properties:
        substitute_below:
          description: Under this share, as a fraction, non-detects become the limit over the square root of 2.
          type: number
          minimum: 0
          maximum: 1
          default: 0.05
        dichotomize_above:
          description: Over this share, as a fraction, the exposure becomes the indicator "detected".
          type: number
          minimum: 0
          maximum: 1
          default: 0.70
    aft:
      description: Estimator of the first stage's slopes.
      enum: [rank, least_squares]
      default: rank
    aft_covariates:
      description: >-
        Formula terms, and names of exposures that are not modelled, for the first stage. By default, the
        covariates and all exposures that are not modelled.
      type: array
      items: {type: string, minLength: 1}
      uniqueItems: true
      maxItems: 500
    tail:
      description: Shape that two_stage_copula assumes where the data end. The others are shown as a check.
      enum: [adaptive, normal, exponential]
      default: adaptive
    methods:
      description: The methods to compare. The first is the headline result.
      type: array
      minItems: 1
      uniqueItems: true
      items:
        enum:
          - two_stage_copula
          - two_stage_marginal
          - two_stage_joint_km
          - complete_case
          - substitute_lod
          - substitute_lod_sqrt2
          - substitute_lod_half
      default: [two_stage_copula, two_stage_marginal, complete_case, substitute_lod_sqrt2]
    bootstrap:
      description: The bootstrap that gives the two-stage methods their standard errors.
      type: object
      additionalProperties: false
      default: {}
      properties:
        replicates:
          description: Number of resamples, from 2 to 100,000; or 0 for point estimates only.
          type: integer
          minimum: 0
          maximum: 100000
          not: {const: 1}
          default: 200
        shards:
          description: Number of jobs that share the replicates, at most 1,000. It does not change the result.
          type: integer
          minimum: 1
          maximum: 1000
          default: 4
        size:
          description: Rows per resample, for an m-out-of-n bootstrap. By default, all analysed rows.
          type: integer
          minimum: 10
    confidence: {$ref: "#/$defs/confidence"}

glm_study:
  description: >-
    A simulation of exposures below limits. The covariates are x1 ~ Bernoulli(0.5) and x2 ~ N(1, 1), and the
    exposures z1, z2 and so on. The defaults are the design of Chen et al.'s table 1.
  type: object
  additionalProperties: false
  required: [model]
  properties:
    model: {description: The kind of analysis., const: glm}
    title: {description: "Heading of the study. By default, its name.", type: string}
    samples: {description: Number of simulated data sets., type: integer, minimum: 2, maximum: 1000000, default: 1000}
    n: {description: Rows in each data set., type: integer, minimum: 20, maximum: 1000000, default: 400}
    cohort:
      description: >-
        lifecodes takes the example cohort's covariates, metals, limits and outcome in place of the keys from
        `exposures` to `coefficients`.
      enum: [two_covariates, lifecodes]
      default: two_covariates
    exposures:
      description: Per exposure, the intercept and the slopes on x1 and x2 of its mean, on its `scale`.
      type: array
      minItems: 1
      maxItems: 200
      items: {type: array, items: {type: number}, minItems: 3, maxItems: 3}
      default: [[0.25, 0.5, 0.25], [0.25, 0.25, 0.5]]
    scale: {description: Scale on which the exposures follow a linear model., enum: [log, linear], default: log}
    sd: {description: Standard deviation of the exposures' errors., type: number, exclusiveMinimum: 0, default: 0.25}
    errors:
      description: >-
        normal; mixture, in which half of the rows have half of `sd`; or skewed, gamma with shape 8.
      enum: [normal, mixture, skewed]
      default: normal
    correlation:
      description: Correlation of the errors within each block of exposures; one number, or one per block.
      type: [number, array]
      minimum: 0
      maximum: 0.99
      items: {type: number, minimum: 0, maximum: 0.99}
      default: 0.5
    blocks:
      description: Sizes of the blocks of exposures, which are independent of each other. By default, one block.
      type: array
      items: {type: integer, minimum: 1}
    censored:
      description: Share of the population below the limit; one number, or one per exposure.
      type: [number, array]
      minimum: 0
      maximum: 0.95
      items: {type: number, minimum: 0, maximum: 0.95}
      default: 0.25
    transform: {description: How exposures enter the outcome model., enum: [log, none], default: none}
    family: {description: Distribution of the outcome., enum: [gaussian, binomial, poisson], default: gaussian}
    coefficients:
      description: True coefficients; one number, or those of the intercept, x1, x2 and each exposure.
      type: [number, array]
      items: {type: number}
      default: 1
    methods:
      description: >-
        Those of a glm analysis; full_data, the fit before censoring; and two_stage_joint_km_ls, with
        least-squares slopes.
      type: array
      minItems: 1
      uniqueItems: true
      items:
        enum:
          - full_data
          - two_stage_copula
          - two_stage_marginal
          - two_stage_joint_km
          - two_stage_joint_km_ls
          - complete_case
          - substitute_lod
          - substitute_lod_sqrt2
          - substitute_lod_half
      default: [full_data, two_stage_copula, two_stage_marginal, complete_case, substitute_lod_sqrt2]
    bootstrap:
      description: The bootstrap of the two-stage methods, which is most of the cost.
      type: object
      additionalProperties: false
      default: {}
      properties:
        replicates: {description: Resamples per data set., type: integer, minimum: 2, maximum: 100000, default: 100}
        size: {description: "Rows per resample. By default, n.", type: integer, minimum: 10}
        share:
          description: Chance that a data set is bootstrapped, and so counts towards coverage.
          type: number
          minimum: 0
          maximum: 1
          default: 0.35
        joint_km_share:
          description: The same for the joint Kaplan-Meier methods, which are slower.
          type: number
          minimum: 0
          maximum: 1
          default: 0.05
