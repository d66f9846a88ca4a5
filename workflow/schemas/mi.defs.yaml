mi:
  description: Biomarkers of a trial, with multiple imputation of non-detects and missing values.
  type: object
  additionalProperties: false
  required: [model, outcome, treatment]
  properties:
    model: {description: The kind of analysis., const: mi}
    data: {$ref: "#/$defs/data"}
    title: {$ref: "#/$defs/title"}
    subset: {$ref: "#/$defs/subset"}
    covariates: {$ref: "#/$defs/covariates"}
    confidence: {$ref: "#/$defs/confidence"}
    outcome:
      description: The biomarker's column, or a list of them.
      type: [string, array]
      minLength: 1
      items: {type: string, minLength: 1}
      minItems: 1
      maxItems: 5000
      uniqueItems: true
    treatment:
      description: Column that holds each row's arm. Numbers in it are names of arms, not doses.
      type: string
    reference:
      description: The arm that the others are compared with. By default, the first in sorted order.
      type: [string, number, boolean]
    subject:
      description: Column that names each row's subject, for a crossover or repeated measures.
      type: string
    imputations:
      description: Number of completed data sets.
      type: integer
      minimum: 2
      maximum: 100000
      default: 50
    methods:
      description: Methods to compare. The first gives the headline result.
      type: array
      items: {enum: [mi, mi_fixed, mi_by_arm, conventional, tobit]}
      minItems: 1
      uniqueItems: true
      default: [mi, tobit, mi_fixed, mi_by_arm, conventional]
    adjust:
      description: How the p-values of one method's treatment contrasts are adjusted for their number.
      enum: [holm, bonferroni, benjamini_hochberg]
      default: holm
    already_logged:
      description: >-
        The logarithm in which the outcomes with `scale: linear` were recorded, if they were. It gives them
        fold changes, and tells `conventional` what half a limit is.
      enum: [log, log2, log10]

mi_study:
  description: Simulated trials of two treatments, analysed on the linear scale.
  type: object
  additionalProperties: false
  required: [model]
  properties:
    model: {description: The kind of analysis., const: mi}
    title: {description: Heading of the study., type: string}
    samples: {description: Number of simulated trials., type: integer, minimum: 2, maximum: 1000000, default: 1000}
    design:
      description: Two parallel arms, or a crossover of two treatments in two periods.
      enum: [parallel, crossover]
      default: parallel
    subjects:
      description: Subjects in each arm, or in each sequence of a crossover.
      type: integer
      minimum: 3
      maximum: 100000
      default: 15
    control_mean: {description: Mean under the control., type: number, default: 5}
    effect: {description: What the drug adds to the mean., type: number, default: 2.5}
    sd:
      description: Standard deviation of one value under one treatment.
      type: number
      exclusiveMinimum: 0
      default: 4.2
    explained:
      description: Share of the variance that is due to age in a parallel trial, or to subjects in a crossover.
      type: number
      minimum: 0
      exclusiveMaximum: 1
      default: 0.77
    censored:
      description: Expected share of values below the limit, over both treatments.
      type: number
      exclusiveMinimum: 0
      exclusiveMaximum: 1
      default: 0.3
    missing:
      description: Chance that a value is missing, completely at random.
      type: number
      minimum: 0
      exclusiveMaximum: 1
      default: 0.07
    imputations: {description: Number of completed data sets., type: integer, minimum: 2, maximum: 100000, default: 15}
    methods:
      description: Methods to compare.
      type: array
      items: {enum: [mi, mi_fixed, mi_by_arm, conventional, tobit]}
      minItems: 1
      uniqueItems: true
      default: [conventional, mi_by_arm, mi_fixed, mi]
