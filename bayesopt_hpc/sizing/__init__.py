"""Help in choosing `max_jobs`, `batch` and `blocking_fraction` before an allocation is spent."""
