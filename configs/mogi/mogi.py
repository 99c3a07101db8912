"""How badly a trial magma chamber fits a survey of ground displacements, by Mogi's point-source model."""

import json
import math
import random
from pathlib import Path

SHEAR_MODULUS_MPA = 10_000
POISSON_RATIO = 0.25
NOISE_M = 0.002
HIDDEN_CHAMBER = {"east": 800, "north": -1200, "depth": 2500, "radius": 500, "pressure": 60}
STATIONS = [(east, north) for east in range(-6000, 6001, 1500) for north in range(-6000, 6001, 1500)]


def volume_change_m3(chamber):
    return math.pi * chamber["radius"] ** 3 * chamber["pressure"] / SHEAR_MODULUS_MPA


def displacements_m(chamber):
    """East, north and up at each station: (1 − ν) ΔV / π · r / |r|³, with r from the chamber to the station."""
    strength = (1 - POISSON_RATIO) * volume_change_m3(chamber) / math.pi
    for east, north in STATIONS:
        offset = (east - chamber["east"], north - chamber["north"], chamber["depth"])
        yield from (strength * component / math.hypot(*offset) ** 3 for component in offset)


def survey_m():
    """Stands in for your measurements. The fixed seed gives every job the same ones."""
    noise = random.Random(1958)
    return [moved + noise.gauss(0, NOISE_M) for moved in displacements_m(HIDDEN_CHAMBER)]


chamber = json.loads(Path("params.json").read_text())
residuals = [(model - survey) / NOISE_M for model, survey in zip(displacements_m(chamber), survey_m(), strict=True)]
result = {
    "misfit": sum(residual**2 for residual in residuals) / len(residuals),
    "volume_change_million_m3": volume_change_m3(chamber) / 1e6,
}
Path("result.json").write_text(json.dumps(result))
