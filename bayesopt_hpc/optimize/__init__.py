"""The engine: models, criteria and their search, behind `Optimizer`. It does no I/O."""
