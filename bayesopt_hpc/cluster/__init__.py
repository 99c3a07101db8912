"""Running jobs: any transport (local, Paramiko, OpenSSH) with any scheduler (none, SLURM)."""
