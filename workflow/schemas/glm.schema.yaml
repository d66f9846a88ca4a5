$schema: https://json-schema.org/draft/2020-12/schema
description: The keys of a glm analysis.

$defs:
  glm:
    description: Exposures outside detection limits in a generalized linear model.
    type: object
    additionalProperties: false
    required: [model, outcome, exposures]
    properties:
      model: {description: The kind of analysis., const: glm}
      title: {$ref: "config.schema.yaml#/$defs/title"}
      data: {$ref: "data.schema.yaml#/$defs/data"}
      subset: {$ref: "config.schema.yaml#/$defs/subset"}
      derived: {$ref: "config.schema.yaml#/$defs/derived"}
      labels: {$ref: "config.schema.yaml#/$defs/labels"}
      weights: {$ref: "config.schema.yaml#/$defs/weights"}
      strata: {$ref: "config.schema.yaml#/$defs/strata"}
      cluster: {$ref: "config.schema.yaml#/$defs/cluster"}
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
      rounded_first:
        description: >-
          Whether the laboratory rounded values before comparing them with the limit: true or false, for all
          exposures or in a mapping by exposure. Where it is not given, the counts at the limit decide.
        anyOf:
          - {type: boolean}
          - {type: object, additionalProperties: {type: boolean}}
      covariates: {$ref: "config.schema.yaml#/$defs/covariates"}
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
      confidence: {$ref: "config.schema.yaml#/$defs/confidence"}
