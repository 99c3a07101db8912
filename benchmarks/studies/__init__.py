"""Reproductions of published studies, one module and one command each; docs/studies.md has the results."""
