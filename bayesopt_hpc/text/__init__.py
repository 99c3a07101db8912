"""Text as people and programs write it: encodings, numbers, durations and tables."""
