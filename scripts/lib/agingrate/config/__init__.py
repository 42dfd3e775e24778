"""The configuration: its keys, defaults and checks. Light, since the Snakefile imports it."""
