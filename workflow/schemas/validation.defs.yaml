validation:
  description: Simulation studies for the `validate` target.
  type: object
