"""What goes into a job's folder: its inputs, filled-in templates and scripts."""
