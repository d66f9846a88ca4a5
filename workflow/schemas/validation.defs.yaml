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
