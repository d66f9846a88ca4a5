$schema: https://json-schema.org/draft/2020-12/schema
description: A lodlib study. config/README.md explains every key.
type: object
additionalProperties: false
properties:
  title:
    description: Heading of the report.
    type: string
    default: Analysis with detection limits
  data: {$ref: "#/$defs/data"}
  seed: {$ref: "#/$defs/seed"}
  measurements: {$ref: "#/$defs/measurements"}
  analyses:
    description: The analyses, each under a name of your choice. Its `model` decides which keys it takes.
    type: object
    default: {}
    propertyNames:
      description: >-
        A name becomes a folder under results/. Use up to 80 letters, digits, spaces and _ . + -,
        starting and ending with a letter, digit or _. The names validation and report.html are taken.
      pattern: '^\w([\w .+-]{0,78}\w)?$(?!\n)'
      not: {enum: [validation, report.html]}
    additionalProperties: {type: object}
  validation: {$ref: "#/$defs/validation"}

$defs:
  seed:
    description: Seed of every random draw.
    type: integer
    minimum: 0
    maximum: 4294967295
    default: 1
  title:
    description: Heading of this analysis in the report. By default, its name.
    type: string
  subset:
    description: Condition that the analysed rows meet, such as `age >= 20 and site in ["A", "B"]`.
    type: string
  covariates:
    description: Formula terms, such as age, C(race), log(creatinine), cr(bmi, df=4) or age:sex.
    type: array
    items: {type: string, minLength: 1}
    uniqueItems: true
    maxItems: 500
    default: []
  confidence:
    description: Level of the confidence intervals, as a fraction.
    type: number
    minimum: 0.5
    exclusiveMaximum: 1
    default: 0.95

  data:
    description: The file to read, or a mapping with one of file, files (to join) and stack (to append).
    type: [string, object]
    minLength: 1
    additionalProperties: false
    properties:
      file: &file {description: Path of one data file., type: string, minLength: 1}
      files:
        description: Files that hold different columns of the same rows.
        type: array
        items: {$ref: "#/$defs/data"}
        minItems: 1
        maxItems: 200
      join_on: &columns
        description: One column name or a list of them.
        type: [string, array]
        items: {type: string}
        minItems: 1
        uniqueItems: true
      many_to_one: {description: Whether the first of the files may repeat a key., type: boolean}
      stack:
        description: Parts that hold different rows of the same columns, as a list or by name.
        type: [array, object]
        items: {$ref: "#/$defs/data"}
        additionalProperties: {$ref: "#/$defs/data"}
        minItems: 1
        maxItems: 1000
        minProperties: 1
        maxProperties: 1000
      part_column: {description: Name of the new column that tells the parts apart. By default `part`., type: string}
      sheet: &sheet {description: 'Name of the sheet, or its position from 1.', type: [string, integer]}
      header_row: &header_row {description: 'Row of the column names, from 1.', type: integer, minimum: 1}
      skip_rows: &skip_rows
        description: Rows that are not data, by the numbers that a spreadsheet shows.
        type: array
        items: {type: integer, minimum: 1}
      keep_rows:
        description: Rows that are samples although they look like totals, units or footnotes.
        type: array
        items: {type: integer, minimum: 1}
      encoding: &encoding {description: 'Encoding of the text, such as utf-8 or cp1252.', type: string}
      separator: &separator
        description: One character, or the word tab or space.
        type: string
        pattern: '^([^"\r\n]|tab|space|\\t)$'
      decimal: &decimal {description: The decimal mark. The other mark then separates thousands., enum: [".", ","]}
      missing:
        description: Cells that mean missing, as a list for all columns or as lists by column.
        type: [string, number, array, object]
        items: {type: [string, number]}
        additionalProperties: {$ref: "#/$defs/cell_values"}
      text_columns: {description: Columns to read as categories or identifiers., type: array, items: {type: string}}
      match_case: {description: Whether levels and keys that differ in letter case are different., type: boolean}
      value_labels: {description: Whether to read Stata and SPSS labels in place of their codes., type: boolean}
      rename:
        description: New names of columns, by their names in the file.
        type: object
        additionalProperties: {type: string, minLength: 1}
      keep: &keep
        description: The rows to read, as the values that they have in some columns.
        type: object
        additionalProperties: {$ref: "#/$defs/cell_values"}
      long:
        description: The columns of a file that has one row per sample and analyte.
        type: object
        additionalProperties: false
        required: [sample, analyte, value]
        properties:
          sample: *columns
          analyte: &column {description: Name of a column., type: string}
          value: *column
          qualifier: *column
          unit: *column
          limit: *column
          upper_limit: *column
          quantitation_limit: *column
          duplicates:
            description: What to do with several results for one sample and analyte.
            enum: [refuse, first, last, separate, leave_out]
            default: refuse
      limits:
        description: Limits that hold for these rows only, by measurement.
        type: object
        additionalProperties:
          type: [number, object]
          additionalProperties: false
          properties:
            limit: {type: number}
            upper_limit: {type: number}
            quantitation_limit: {type: number}
      limit_table:
        description: A file with one row of limits per analyte, and the names of its columns.
        type: object
        additionalProperties: false
        required: [file, analyte]
        properties:
          file: *file
          analyte: *column
          limit: *column
          upper_limit: *column
          quantitation_limit: *column
          join_on: *columns
          keep: *keep
          sheet: *sheet
          header_row: *header_row
          skip_rows: *skip_rows
          encoding: *encoding
          separator: *separator
          decimal: *decimal

  cell_values:
    description: One value of a cell, or a list of them.
    type: [string, number, boolean, array]
    items: {type: [string, number, boolean]}

  measurements:
    description: The columns that have detection limits, by name.
    type: object
    default: {}
    maxProperties: 10000
    additionalProperties: {$ref: "#/$defs/measurement"}

  measurement:
    description: How one column records its limits. Use {} if its cells carry them, as in <0.13.
    type: [object, "null"]
    default: {}
    additionalProperties: false
    properties:
      label: {description: Name shown in the report., type: string}
      scale: {description: Scale on which it is modelled., enum: [log, linear], default: log}
      limit: &limit {description: 'A number, or the name of a column with one per row.', type: [number, string]}
      upper_limit: *limit
      quantitation_limit: *limit
      below: &flags
        description: 'A flag column and the value or values that mark these rows, such as {flag: 1}.'
        type: object
        minProperties: 1
        additionalProperties: {$ref: "#/$defs/cell_values", minItems: 1}
      above: *flags
      between: *flags
      words:
        description: The laboratory's own words, codes and qualifiers, by their meaning.
        type: object
        additionalProperties: false
        properties:
          below: &words {type: [string, number, array], items: {type: [string, number]}}
          above: *words
          between: *words
          missing: *words
          detected: *words
      units:
        description: For a long file with mixed units, the factor that converts each unit.
        type: object
        additionalProperties: {type: number, exclusiveMinimum: 0}
      divide_by: {description: 'Column, such as creatinine, that divides values and limits.', type: string}
      multiply_by: {description: Number that multiplies values and limits., type: number, exclusiveMinimum: 0}
      specific_gravity:
        description: Multiply values and limits by (reference - 1) / (column - 1).
        type: object
        additionalProperties: false
        required: [column, reference]
        properties:
          column: *column
          reference: {description: 'Such as the median of the study, or 1.020.', type: number, exclusiveMinimum: 1, maximum: 1.1}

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
      rounded_first:
        description: >-
          Whether the laboratory rounded values before comparing them with the limit: true or false, for all
          exposures or in a mapping by exposure. Where it is not given, the counts at the limit decide.
        anyOf:
          - {type: boolean}
          - {type: object, additionalProperties: {type: boolean}}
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
          normal; mixture, in which half of the rows have half of `sd`; skewed, gamma with shape 8;
          left_skewed, its mirror image; or heavy_tailed, t on 5 degrees of freedom.
        enum: [normal, mixture, skewed, left_skewed, heavy_tailed]
        default: normal
      round_to:
        description: Round concentrations and limits to multiples of this, and then compare them.
        type: number
        exclusiveMinimum: 0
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
            default: 0.33
          joint_km_share:
            description: The same for the joint Kaplan-Meier methods, which are slower.
            type: number
            minimum: 0
            maximum: 1
            default: 0.05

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
      period_effect: {description: Rise from the first period of a crossover to the second., type: number, default: 0}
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

  validation:
    description: Simulation studies for the `validate` target.
    type: object
    additionalProperties: false
    default: {}
    properties:
      studies:
        description: >-
          Your own studies by name, run in place of those in config/validation/. Each has a `model`, which
          decides its other keys, or `like` with the name of a packaged study and only the keys that differ.
        type: object
        default: {}
        maxProperties: 1000
        propertyNames:
          description: >-
            A name becomes a folder. Use up to 80 letters, digits and _ . + -, starting and ending with a
            letter, digit or _.
          pattern: '^\w([\w.+-]{0,78}\w)?$(?!\n)'
        additionalProperties: {type: object}
      select:
        description: The studies to run, each a study's name, a pattern such as "chen_*", or a model's name.
        type: array
        items: {type: string}
        minItems: 1
        default: ["*"]
      samples:
        description: Number of simulated data sets in every study, in place of each study's own.
        type: integer
        minimum: 2
        maximum: 1000000
      override:
        description: Keys to replace in every selected study whose model has them.
        type: object
        default: {}
      shards:
        description: Number of jobs that share a study's samples. It does not change the results.
        type: integer
        minimum: 1
        maximum: 1000
        default: 2
