"""`run`, `resume` and `retry`."""

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from bayesopt_hpc.cli.common import campaign_argument, say
from bayesopt_hpc.text.counting import counted

if TYPE_CHECKING:
    from bayesopt_hpc.campaign.state import State
    from bayesopt_hpc.campaign.store import Store

_accept_changes = click.option(
    "--accept-changes", is_flag=True, help="Go on although the job's files, the outputs or the objective were edited."
)


@click.command()
@campaign_argument
@_accept_changes
def run(campaign: str | None, accept_changes: bool) -> None:
    """Start a campaign, or continue it if it has state.

    Ctrl-C leaves the jobs running. Results are never discarded.

    \b
    Example:
      bohpc run campaign.yaml
    """
    from bayesopt_hpc.campaign.store import Store

    _drive_to_the_end(Store.locate(campaign), accept_changes)


@click.command()
@campaign_argument
@_accept_changes
def resume(campaign: str | None, accept_changes: bool) -> None:
    """Continue a campaign that has stopped.

    Running jobs are re-attached and finished ones collected. An edited budget, edited bounds and cluster settings
    are taken up.

    \b
    Example:
      bohpc resume campaign.yaml
    """
    from bayesopt_hpc.campaign.store import Store

    store = Store.locate(campaign)
    store.read()
    _drive_to_the_end(store, accept_changes)


@click.command()
@campaign_argument
@click.option("--trial", "numbers", type=int, multiple=True, metavar="N", help="Only this trial; may be repeated.")
@click.option("--reparse", is_flag=True, help="Submit nothing: read the finished jobs' files again, by today's rules.")
@_accept_changes
def retry(campaign: str | None, numbers: tuple[int, ...], reparse: bool, accept_changes: bool) -> None:
    """Run failed trials again, or read their files again.

    \b
    Examples:
      bohpc retry --trial 12
      bohpc retry --reparse      after mending a regex or the parser
    """
    from bayesopt_hpc.campaign import upkeep
    from bayesopt_hpc.campaign.driver import failed_trials
    from bayesopt_hpc.campaign.store import Store
    from bayesopt_hpc.campaign.trials import TrialState
    from bayesopt_hpc.cli.terminal import Keyboard

    store = Store.locate(campaign)
    state = store.read()
    if reparse:
        tally = upkeep.reparse(store, numbers, Keyboard(), accept_changes=accept_changes)
        say(
            f"Read {counted(tally.total(), 'trial')} again"
            + "".join(f"; {n} {what}" for what, n in tally.items())
            + "."
        )
        state = store.read()
    elif chosen := [trial.number for trial in failed_trials(state, numbers)]:
        state = _drive(store, accept_changes, chosen)
        recovered = sum(state.trials[number].state is TrialState.DONE for number in chosen)
        say(f"Of {counted(len(chosen), 'trial')} to run again, {recovered} succeeded.")
    else:
        say("No trial has failed, so there is nothing to run again.")
    if not state.finished:
        say(f"`bohpc resume {shlex.quote(str(store.file))}` carries on with the campaign.")
    _conclude(store, state, is_complete=True)


def _drive_to_the_end(store: "Store", accept_changes: bool) -> None:
    from bayesopt_hpc.campaign.trials import TrialState

    state = _drive(store, accept_changes, None)
    tally = f"{state.counts[TrialState.DONE]} done, {state.counts[TrialState.FAILED]} failed"
    if state.finished:
        say(f"Finished: {state.finished} ({tally}).")
    else:
        say(f"Stopped on request ({tally}). `bohpc resume {shlex.quote(str(store.file))}` carries on.")
    _conclude(store, state, is_complete=bool(state.finished))


def _drive(store: "Store", accept_changes: bool, retrying: Sequence[int] | None) -> "State":
    from bayesopt_hpc.campaign.driver import Attendant, drive
    from bayesopt_hpc.cli.progress import showing_progress
    from bayesopt_hpc.cli.terminal import Keyboard

    try:
        with showing_progress() as progress:
            keyboard = Keyboard(progress.paused)

            def confirm(question: str) -> bool:
                return accept_changes or keyboard.confirm(f"{question}\nGo on now, and mix old and new results?")

            return drive(store, Attendant(progress, keyboard, confirm), retrying)
    except KeyboardInterrupt:
        file = shlex.quote(str(store.file))
        say(f"\nInterrupted. Submitted jobs keep running.\n  Carry on:  bohpc resume {file}")
        say(f"  End them:  bohpc cancel {file}")
        raise


def _conclude(store: "Store", state: "State", *, is_complete: bool) -> None:
    from bayesopt_hpc.campaign.driver import log_tail
    from bayesopt_hpc.campaign.trials import TrialState
    from bayesopt_hpc.cli.wording import result_lines, tie_warning, why_no_best

    for line in result_lines(state):
        click.echo(line)
    if warning := tie_warning(state):
        say(warning)
    if state.best is None:
        say(why_no_best(state))
        failed = [trial for trial in state.trials.values() if trial.state is TrialState.FAILED]
        if failed and not state.counts[TrialState.DONE]:
            say(f"Trial {failed[-1].number} failed: {failed[-1].reason}{log_tail(store, failed[-1])}")
            say("After a fix, use `bohpc retry`; or `bohpc retry --reparse`, if only the reading was wrong.")
    if state.best is None or not is_complete:
        raise click.exceptions.Exit(1)
