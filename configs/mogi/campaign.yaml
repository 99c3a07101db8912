# Calibration: find the magma chamber that explains how the ground around a volcano has moved.
name: mogi

parameters:                     # mogi.py hides a chamber at 800, -1200, 2500 m, of 500 m and 60 MPa
  east: [-4000, 4000]           # m
  north: [-4000, 4000]          # m
  depth: [1500, 6000]           # m
  radius: {low: 200, high: 1000, log: true}    # m
  pressure: {low: 10, high: 200, log: true}    # MPa

job:
  command: python3 mogi.py      # reads params.json, which bohpc writes into each job's folder
  files: [mogi.py]

outputs:
  misfit: {file: result.json, key: misfit}     # near 1 where only the measuring noise is left
  # The ground only tells radius^3 * pressure, so these two come out anywhere along a valley.
  # The volume that they add is found all the same: 2.36 million m³ for the hidden chamber.
  volume: {file: result.json, key: volume_change_million_m3}

minimize: misfit

budget:
  evaluations: 120
