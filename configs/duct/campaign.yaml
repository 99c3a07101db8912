# The shape of a bent air duct with the least pressure drop. Needs OpenFOAM.
name: duct

parameters:                     # in metres; case/system/blockMeshDict has a sketch
  radius: [0.25, 2]             # of the bend's centre line
  entry: [0.08, 0.3]            # the width where the bend starts,
  middle: [0.08, 0.45]          # halfway through it,
  exit: [0.08, 0.45]            # where it ends,
  tail: [0.08, 0.45]            # and before the nozzle that leads to the outlet

job:
  files: [case/]
  templates: [case/system/blockMeshDict]
  setup:
    # - module load openfoam    # on a cluster, ahead of the next line
    - export WM_PROJECT_DIR=${WM_PROJECT_DIR:-/usr/share/openfoam}    # all that Debian's package needs
  command: |
    cd case
    # OpenFOAM refuses a path with a space in it, so reach this folder by another name.
    if [[ $PWD == *" "* ]]; then cd /proc/self/cwd; fi
    blockMesh
    checkMesh
    simpleFoam
  slurm: {time: "00:10:00", ntasks: 1}    # used once there is a host

outputs:
  drop: {regex: 'areaAverage\(inlet\) of p = (\S+)'}    # in m²/s²; logged in every iteration, and the last counts

outcomes:
  failed_if:                    # the first rule that holds is the reason shown
    - {file: stderr, contains: FOAM FATAL}              # a block is inside out, or a field holds NaN
    - {contains: mesh checks.}                          # walls cross, yet checkMesh exits with 0
    - {file: stderr, contains: "sigFpe::sigHandler"}    # divergence, which leaves a finite, absurd drop
    - {contains: Unknown function type}                 # a slip in controlDict only draws a warning
    - {exit_code: 0, lacks: SIMPLE solution converged}  # out of iterations, which leaves a plausible, wrong drop

minimize: drop

cluster:
  # host: mycluster             # an ssh alias or user@host moves the campaign to SLURM there
  max_jobs: 8

budget:
  evaluations: 60
