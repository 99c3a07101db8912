"""`cancel` and `clean`."""

import shlex
import sys

import click

from bayesopt_hpc.cli.common import campaign_argument, say
from bayesopt_hpc.errors import BohpcError
from bayesopt_hpc.text.counting import counted


@click.command()
@campaign_argument
@click.option("--drain", is_flag=True, help="Let the jobs in flight finish, and submit no more.")
def cancel(campaign: str | None, drain: bool) -> None:
    """Stop the driver and cancel this campaign's jobs.

    Results stay, and `bohpc resume` runs the cancelled trials again.

    \b
    Examples:
      bohpc cancel campaign.yaml
      bohpc cancel --drain
    """
    from bayesopt_hpc.campaign import control
    from bayesopt_hpc.campaign.store import Store
    from bayesopt_hpc.campaign.trials import TrialState
    from bayesopt_hpc.cli.terminal import Keyboard

    store = Store.locate(campaign)
    before, file = store.read(), shlex.quote(str(store.file))
    in_flight = counted(len(before.live_attempts()), "job")
    if before.finished:
        say("The campaign has finished, so there is nothing to cancel.")
    elif not drain:
        control.cancel(store, Keyboard())
        after = store.read()
        count = sum(after.trials[number].state is TrialState.CANCELLED for number in before.open)
        count += sum(t.state is TrialState.CANCELLED for t in after.trials.values() if t.number not in before.trials)
        waiting = f" The results of {counted(len(after.open), 'ended job')} are still to be read." * bool(after.open)
        ended = after.evaluations - before.evaluations
        waiting += f" {counted(ended, 'trial')} had ended, and the results were collected." * bool(ended)
        say(f"Cancelled {counted(count, 'trial')}.{waiting} `bohpc resume {file}` carries on.")
    elif control.drain(store):
        say(f"Draining: the driver submits no more, and stops after the {in_flight} in flight.")
    else:
        say(f"No driver runs, so nothing is submitted. {in_flight} may still finish;")
        say(f"`bohpc status --refresh {file}` collects the results.")


@click.command()
@campaign_argument
@click.option(
    "--keep-best", type=click.IntRange(min=0), default=0, metavar="N", help="Keep the N best trials' folders."
)
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def clean(campaign: str | None, keep_best: int, yes: bool) -> None:
    """Free the folders of ended jobs on the cluster.

    Results, the ends of logs and fetched files stay on this machine. `retry --reparse` needs the folders.

    \b
    Example:
      bohpc clean --keep-best 3
    """
    from bayesopt_hpc.campaign import upkeep
    from bayesopt_hpc.campaign.store import Store
    from bayesopt_hpc.cli.terminal import Keyboard

    store = Store.locate(campaign)
    state = store.read()
    if not (jobs := upkeep.removable_jobs(state, keep_best)):
        say("There is no folder to free.")
        return
    places = ", ".join(dict.fromkeys(job.root or str(store.jobs_folder) for job in jobs))
    folders = f"the folders of {counted(len(jobs), 'ended job')}"
    if not yes:
        host = state.settings["cluster"]["host"] or "this machine"
        click.echo(
            f"On {host}, in {places}:\ndelete {folders}, with all that was not fetched? [y/N] ", nl=False, err=True
        )
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise BohpcError("nothing was deleted. To skip the question, add --yes.")
    upkeep.clean(store, state, jobs, Keyboard())
    say(f"Deleted {folders}. The results stay.")
