# The amplifier that meets its specification on the least power. Needs ngspice.
name: circuit

parameters:                     # resistors, in ohms
  upper: {low: 2e4, high: 1e6, log: true}      # from the supply to the base
  lower: {low: 5e3, high: 2e5, log: true}      # from the base to ground
  collector: {low: 500, high: 2e4, log: true}
  emitter: {low: 20, high: 1000, log: true}

job:
  templates: [amplifier.cir]    # copied with each {{ name }} filled in
  setup:
    - export HOME=${HOME:-$PWD}    # ngspice crashes without it
  command: ngspice -b amplifier.cir

outputs:
  power: {regex: '^power_mw\s*=\s*(\S+)'}
  gain: {regex: '^gain_db\s*=\s*(\S+)'}
  bandwidth: {regex: '^bandwidth_khz\s*=\s*(\S+)'}
  distortion: {regex: 'THD:\s*(\S+) %'}

outcomes:
  failed_if:
    - {file: stderr, contains: "Error: measure"}    # no bandwidth to measure, yet ngspice exits with 0

minimize: power                 # mW
constraints:
  - gain >= 20                  # dB
  - bandwidth >= 500            # kHz
  - distortion <= 1             # %
  - upper >= 4 * lower          # on parameters alone, so no job ever violates it

budget:
  evaluations: 60
