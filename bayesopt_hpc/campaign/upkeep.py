"""Work on the folders of jobs that were submitted earlier: `retry --reparse`, `clean` and `logs`."""

from collections import Counter
from collections.abc import Sequence

from bayesopt_hpc.campaign import edits
from bayesopt_hpc.campaign.access import logged_in, logged_in_as_before
from bayesopt_hpc.campaign.definition import PARSER_DIGEST, Definition, load_definition
from bayesopt_hpc.campaign.judging import judge, settled_by
from bayesopt_hpc.campaign.ledger import Ledger, WallClock, event
from bayesopt_hpc.campaign.state import Record, State
from bayesopt_hpc.campaign.store import Store
from bayesopt_hpc.campaign.trials import Trial, TrialState
from bayesopt_hpc.cluster.jobs import Job, NotAllThere
from bayesopt_hpc.cluster.transport import Terminal
from bayesopt_hpc.errors import InputError

_READING = ("outputs", "outcomes", "parser", "minimize", "maximize", "constraints")


def reparse(store: Store, numbers: Sequence[int], terminal: Terminal, *, accept_changes: bool) -> Counter[str]:
    """Read finished jobs' files by today's rules, and count what became of their trials."""
    definition = load_definition(store.file)
    with store.locked() as journal:
        ledger = Ledger(journal.replay(), journal, WallClock())
        state, finished = ledger.state, ledger.state.finished
        edits.check_parameters(state, definition)
        trials = [trial for trial in list(map(state.trial, numbers)) or state.trials.values() if _has_files(trial)]
        if numbers and (without := set(numbers) - {trial.number for trial in trials}):
            raise InputError(f"trial {min(without)} has no job that ran to its end, so there is nothing to read.")
        tally: Counter[str] = Counter()
        records, keeps_old_value = [], False
        with logged_in(store, definition.settings, state.id, terminal) as site:
            for job, folder in site.open([trial.job(trial.attempts[-1]) for trial in trials], definition.reader.files):
                trial = state.trials[job.trial]
                try:
                    verdict = judge(folder, trial, trial.attempts[-1], definition.reader, definition.goals)
                except NotAllThere:
                    tally["kept, as their files are gone"] += 1
                    keeps_old_value |= trial.state is TrialState.DONE
                    continue
                records.append(settled_by(verdict, trial.attempts[-1]))
                tally[_change(trial, records[-1])] += 1
        # The new rules count as taken up only once they have been applied to every trial.
        if accept_changes or not (numbers or keeps_old_value):
            records.append(_with_new_reading(state, definition))
        ledger.write(*records, *([event("finished", reason=finished)] if finished else []))
    return tally


def removable_jobs(state: State, keep_best: int) -> list[Job]:
    ranked = sorted(
        (trial for trial in state.trials.values() if trial.values),
        key=lambda trial: (not trial.feasible, state.goals.costs(trial.values)),
    )
    leaders = [state.best.trial] if state.best and state.best.trial else []
    kept = list(dict.fromkeys([*leaders, *(trial.number for trial in ranked)]))[:keep_best]
    return [
        trial.job(attempt)
        for trial in state.trials.values()
        for attempt in trial.attempts
        if attempt.ending and not (trial.number in kept and attempt is trial.attempts[-1])
    ]


def clean(store: Store, state: State, jobs: Sequence[Job], terminal: Terminal) -> None:
    """It writes no record, so it also works beside a live driver, as when the quota has run out."""
    with logged_in_as_before(store, state, terminal) as (site, _):
        site.remove(jobs)
        if not state.live_attempts() and not store.has_live_driver():
            site.remove([state.trials[attempt.trial].job(attempt) for attempt in state.withdrawn.values()])
            site.remove_inputs(jobs)


def fetch_logs(store: Store, state: State, trial: Trial, terminal: Terminal) -> None:
    """Bring home what a job that is still in flight has written so far."""
    with logged_in_as_before(store, state, terminal) as (site, _):
        for _, folder in site.open([trial.job(trial.attempts[-1])], ()):
            folder.bring_home(store.trial_folder(trial.attempts[-1]), ())


def _has_files(trial: Trial) -> bool:
    has_ended = trial.state in (TrialState.DONE, TrialState.FAILED)
    return has_ended and bool(trial.attempts) and trial.attempts[-1].exit_code is not None


def _change(trial: Trial, record: Record) -> str:
    if trial.state is TrialState.FAILED:
        return "recovered" if "outputs" in record else "still failed"
    if "outputs" not in record:
        return "now failed"
    return "unchanged" if record["outputs"] == trial.outputs else "changed"


def _with_new_reading(state: State, definition: Definition) -> Record:
    settings = state.settings | {key: definition.stored_settings[key] for key in _READING}
    digests = {name: digest for name, digest in state.digests.items() if name != PARSER_DIGEST}
    digests |= {PARSER_DIGEST: definition.parser_digest} if definition.parser_digest else {}
    return event("configured", settings=settings, digests=digests)
