"""From the files of an ended job to its outputs, or to one of the three other outcomes."""
