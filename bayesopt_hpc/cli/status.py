"""`status` and `logs`. Neither loads SciPy, and only asking the cluster loads Paramiko."""

import json
import time
from typing import TYPE_CHECKING

import click

from bayesopt_hpc.cli.common import campaign_argument, say
from bayesopt_hpc.errors import BohpcError

if TYPE_CHECKING:
    from bayesopt_hpc.campaign.state import State
    from bayesopt_hpc.campaign.store import Store

_WATCH_S = 1.0
_RESULT_FILE_LINES = 30


@click.command()
@campaign_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every trial.")
@click.option("--watch", is_flag=True, help="Keep showing it, as long as a driver runs.")
@click.option("--refresh", is_flag=True, help="First ask the cluster, and collect what has finished.")
def status(campaign: str | None, as_json: bool, watch: bool, refresh: bool) -> None:
    """Show where a campaign stands, from its local state.

    \b
    Examples:
      bohpc status --watch
      bohpc status campaign.yaml --json
    """
    from bayesopt_hpc.campaign.store import Store

    store = Store.locate(campaign)
    trouble = _refresh(store) if refresh else None
    if as_json:
        _print_json(store, watch)
    else:
        _show(store, watch)
    if trouble:
        raise BohpcError(f"this is the last known state, since the cluster could not be asked: {trouble}")


def _refresh(store: "Store") -> BohpcError | None:
    from bayesopt_hpc.campaign import control
    from bayesopt_hpc.cli.terminal import Keyboard

    store.read()
    try:
        control.refresh(store, Keyboard())
    except BohpcError as trouble:
        return trouble
    return None


def _print_json(store: "Store", watch: bool) -> None:
    """When watching, one line for each change."""
    from bayesopt_hpc.campaign.summary import campaign_summary

    shown = None
    while True:
        live = store.has_live_driver()
        if (summary := campaign_summary(store.read(), live)) != shown:
            click.echo(json.dumps(shown := summary, indent=None if watch else 2))
        if not (watch and live):
            return
        time.sleep(_WATCH_S)


def _show(store: "Store", watch: bool) -> None:
    from rich.live import Live

    from bayesopt_hpc.cli.dashboard import dashboard, make_console

    console, shown_at = make_console(stderr=False), None
    if watch:
        with Live(console=console, auto_refresh=False, transient=True) as screen:
            while store.has_live_driver():
                state = store.read()
                if console.is_terminal:
                    screen.update(dashboard(state, True, console), refresh=True)
                elif shown_at != (shown_at := (state.updated_at, state.outage)):
                    console.print(dashboard(state, True, console), "")
                time.sleep(_WATCH_S)
    live = store.has_live_driver()
    console.print(dashboard(state := store.read(), live, console))
    if store.file.exists() and store.file.stat().st_mtime > state.file_read_at + 1:
        how = "Stop the driver with Ctrl-C, and `bohpc resume`" if live else "`bohpc resume`"
        say(f"{store.file} has changed since it was last read. {how} takes that up.")


@click.command()
@campaign_argument
@click.option("--trial", "number", type=int, required=True, metavar="N", help="The trial's number.")
def logs(campaign: str | None, number: int) -> None:
    """Show a trial's output, and why it was classified as it was.

    For a job that still runs, this asks the cluster.

    \b
    Example:
      bohpc logs --trial 12
    """
    from bayesopt_hpc.campaign.store import Store
    from bayesopt_hpc.cli.wording import trial_lines
    from bayesopt_hpc.cluster.folders import LOGS

    store = Store.locate(campaign)
    state = store.read()
    trial = state.trial(number)
    click.echo("\n".join(trial_lines(trial)))
    if not trial.attempts:
        return
    attempt = trial.attempts[-1]
    host = state.settings["cluster"]["host"]
    click.echo(f"Folder: {f'{host}:' if host else ''}{attempt.root or store.jobs_folder}/{trial.job(attempt).tag}")
    if trial.live_attempt:
        from bayesopt_hpc.campaign.upkeep import fetch_logs
        from bayesopt_hpc.cli.terminal import Keyboard

        try:
            fetch_logs(store, state, trial, Keyboard())
        except BohpcError as trouble:
            say(f"The job's output cannot be fetched now: {trouble}")
    home = store.trial_folder(attempt)
    for name in dict.fromkeys([*_files_read(state), *LOGS]):
        if (home / name).is_file() and (text := (home / name).read_text(encoding="utf-8", errors="replace").rstrip()):
            lines = click.unstyle(text).split("\n")
            shown = lines if name in LOGS else lines[-_RESULT_FILE_LINES:]
            title = name if len(shown) == len(lines) else f"the end of {home / name}"
            click.echo("\n".join(["", f"--- {title} ---", *shown]))


def _files_read(state: "State") -> list[str]:
    rules = (rule for rules in state.settings["outcomes"].values() if isinstance(rules, list) for rule in rules)
    return [source["file"] for source in (*state.settings["outputs"].values(), *rules) if source.get("file")]
