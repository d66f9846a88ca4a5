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
