# A two-parameter test function on this machine, done in seconds.
name: quickstart

parameters:                 # what bohpc may vary, as [low, high]
  x: [-5, 10]
  y: [0, 15]

job:                        # one evaluation, run in a folder of its own
  command: python3 simulate.py {{ x }} {{ y }}
  files: [simulate.py]      # copied into that folder

# The number on the last line that the command prints is minimized. The lowest possible is 0.397887.

cluster:
  max_jobs: 4               # jobs at a time
  # host: mycluster         # an ssh alias or user@host moves the campaign to SLURM there

budget:
  evaluations: 40
