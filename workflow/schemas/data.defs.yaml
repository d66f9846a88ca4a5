data:
  description: The file to read, or several files and how to combine them.
  type: [string, object]
measurements:
  description: The columns that have detection limits, by name.
  type: object
  default: {}
  additionalProperties: {$ref: "#/$defs/measurement"}
measurement:
  type: [object, "null"]
  default: {}
  properties:
    label: {description: Name shown in the report., type: string}
    scale: {description: Scale on which it is modelled., enum: [log, linear], default: log}
