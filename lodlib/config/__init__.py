"""Load a config, check it against the schema, and give each stage its settings."""
