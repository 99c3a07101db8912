"""`bohpc run`, as a function."""

import os

from bayesopt_hpc.campaign.driver import Attendant, drive
from bayesopt_hpc.campaign.store import Store
from bayesopt_hpc.cli.progress import showing_progress
from bayesopt_hpc.cli.terminal import Keyboard
from bayesopt_hpc.problem.goals import Best


def run(campaign: str | os.PathLike[str], *, accept_changes: bool = False, quiet: bool = False) -> Best | None:
    """Start or continue a campaign, and return its best trial; None if no trial is feasible.

    Raises InputError for a faulty campaign file, and BohpcError if a fault stops the campaign.
    """
    with showing_progress(quiet=quiet) as progress:
        attendant = Attendant(progress, Keyboard(progress.paused), lambda question: accept_changes)
        return drive(Store.locate(campaign), attendant).best
