cpm:
  description: A cumulative probability model for an outcome that falls outside detection limits.
  type: object
  additionalProperties: false
  required: [model, outcome]
  properties:
    model: {description: The kind of analysis., const: cpm}
    title: {$ref: "#/$defs/title"}
    data: {$ref: "#/$defs/data"}
    subset: {$ref: "#/$defs/subset"}
    outcome:
      description: Name of the measurement. It needs no transformation, since only its order is used.
      type: string
      minLength: 1
    covariates: {$ref: "#/$defs/covariates"}
    link: {$ref: "#/$defs/cpm_link"}
    methods: {$ref: "#/$defs/cpm_methods"}
    cluster:
      description: Column that identifies a person or other unit with repeated rows, for robust standard errors.
      type: string
      minLength: 1
    confidence: {$ref: "#/$defs/confidence"}
    steps:
      description: "The change in a numeric covariate for which its effect is given, as in {age: 10}."
      type: object
      additionalProperties: {description: A step is above zero., type: number, exclusiveMinimum: 0}
      default: {}
    imputations: {$ref: "#/$defs/cpm_imputations"}
    curves:
      description: Quantiles and exceedance probabilities along covariates, the others held fixed.
      type: object
      additionalProperties: false
      default: {}
      properties:
        along:
          description: Columns to vary. By default, the first six that the covariates use.
          type: array
          items: {type: string}
          uniqueItems: true
          maxItems: 50
        quantiles:
          description: Quantiles of the outcome, as fractions.
          type: array
          items: {description: "A fraction, such as 0.9.", type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
          uniqueItems: true
          maxItems: 8
          default: [0.5, 0.9]
        thresholds:
          description: >-
            Values of the outcome whose probability of being exceeded is given. By default, the lowest limit
            and a round number near the median of the detected values.
          type: array
          items: {type: number}
          uniqueItems: true
          maxItems: 8
        at:
          description: "Values at which to hold columns, in place of their median or mode, as in {sex: female}."
          type: object
          additionalProperties: {type: [number, string, boolean]}
          default: {}
cpm_link:
  description: The distribution of the errors after the unknown transformation. logit gives odds ratios.
  enum: [logit, probit, loglog, cloglog]
  default: logit
cpm_methods:
  description: The methods to run. The first is the headline result.
  type: array
  items:
    enum: [cpm, tobit, logistic, median, mi, substitute_lod, substitute_lod_sqrt2, substitute_lod_half]
  minItems: 1
  uniqueItems: true
  default: [cpm]
cpm_imputations:
  description: Number of completed data sets for the method mi.
  type: integer
  minimum: 2
  maximum: 1000
  default: 50
cpm_study:
  description: Simulated outcomes Y = H(effect * X + error), with X and the error normal of variance 1.
  type: object
  additionalProperties: false
  required: [model]
  properties:
    model: {description: The kind of analysis., const: cpm}
    title: {description: Heading of the study., type: string}
    samples: {description: Number of simulated data sets., type: integer, minimum: 2, maximum: 1000000, default: 1000}
    n: {description: Rows at each site., type: integer, minimum: 5, maximum: 1000000, default: 100}
    sites:
      description: The limits and the mean of X at each site.
      type: array
      minItems: 1
      maxItems: 100
      default: [{}]
      items:
        type: object
        additionalProperties: false
        properties:
          limit: {description: The lower limit., type: number, exclusiveMinimum: 0}
          upper_limit: {description: The upper limit., type: number, exclusiveMinimum: 0}
          x_mean: {description: The mean of X., type: number, minimum: -20, maximum: 20, default: 0}
    effect: {description: The coefficient of X., type: number, minimum: -10, maximum: 10, default: 1}
    transformation:
      description: H. `piecewise` is that of the sixth scenario of Tian et al., and `square` squares the positive part.
      enum: [exp, piecewise, square]
      default: exp
    link: {$ref: "#/$defs/cpm_link", default: probit}
    methods:
      description: The methods to run.
      type: array
      items: {enum: [cpm, tobit, median, mi, substitute_lod, substitute_lod_sqrt2, substitute_lod_half]}
      minItems: 1
      uniqueItems: true
      default: [cpm]
    imputations: {$ref: "#/$defs/cpm_imputations", default: 10}
    at:
      description: Values of X at which the quantile and the probability are estimated.
      type: array
      items: {type: number, minimum: -20, maximum: 20}
      minItems: 1
      maxItems: 20
      uniqueItems: true
      default: [0, 1]
    quantile:
      description: The quantile to estimate. Methods other than cpm give only the median.
      type: number
      exclusiveMinimum: 0
      exclusiveMaximum: 1
      default: 0.5
    threshold:
      description: The value of Y at which cpm estimates the distribution function. By default, none.
      type: number
      exclusiveMinimum: 0
