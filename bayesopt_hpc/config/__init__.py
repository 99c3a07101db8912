"""The campaign file: from YAML to validated, frozen settings, with errors that name the line."""
