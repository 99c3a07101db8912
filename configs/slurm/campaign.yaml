# A starter for your cluster: an sbatch script, run over SSH.
name: slurm

parameters:
  angle: [10, 80]                         # degrees above the horizon
  spin: {low: 1, high: 300, log: true}    # backspin in rad/s, searched on a log scale

job:
  script: job.sbatch                      # its #SBATCH lines are kept, and each {{ name }} is filled in
  files: [flight.awk]                     # copied into each job's folder
  # slurm: {partition: short, account: myproject}    # what your site asks for; beats the script's lines

outputs:
  distance: {regex: 'distance = (\S+)'}   # the last match in the job's stdout
maximize: distance

cluster:
  host: mycluster                         # what you type after `ssh`: an alias or user@host
  # scheduler: slurm                      # in place of `host`, to run bohpc on the login node itself
  # directory: $SCRATCH/bohpc             # where job folders go; by default ~/bohpc
  max_jobs: 4                             # queued plus running

budget:
  evaluations: 24
