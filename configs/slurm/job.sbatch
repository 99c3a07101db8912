#!/bin/bash
#SBATCH --time=00:05:00
#SBATCH --ntasks=1

set -euo pipefail

# Your `module load` lines and your simulator go here. The job starts in a folder of its own.
awk -v angle={{ angle }} -v spin={{ spin }} -f flight.awk
