"""Follows submitted jobs from poll to poll. Nothing is concluded from a poll that failed."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from bayesopt_hpc.campaign.judging import settled
from bayesopt_hpc.campaign.ledger import Ledger, about
from bayesopt_hpc.campaign.state import Record
from bayesopt_hpc.campaign.trials import Attempt, Ending
from bayesopt_hpc.cluster.jobs import Cluster, Fault, Job, Listing, Sighting, Survey

# A process that has only just been forked cannot be recognised yet.
_SHORTEST_ABSENCE_S = 2.0
# While accounting calls a job alive, an empty queue is taken for an error. Its records can stay stale for ever, though.
_LONGEST_ABSENCE_S = 3600.0
_ENDING_PATIENCE_S = 20.0
_CANCEL_PATIENCE_S = 60.0


@dataclass
class Findings:
    """What follows from one poll."""

    records: list[Record] = field(default_factory=list)
    decided: dict[int, Record] = field(default_factory=dict)  # by trial: settled without a look at the results
    to_withdraw: list[Job] = field(default_factory=list)
    to_cancel: list[Job] = field(default_factory=list)
    listings: dict[str, list[Listing]] = field(default_factory=dict)
    undying: list[str] = field(default_factory=list)  # ids of jobs that outlast their cancellation
    queue_is_empty: bool = False

    @property
    def needs_second_look(self) -> bool:
        return bool(self.to_withdraw or self.to_cancel)


class Tracker:
    def __init__(self, ledger: Ledger, cluster: Cluster, grace_s: float) -> None:
        self._ledger, self._cluster = ledger, cluster
        self._grace_s = max(grace_s, _SHORTEST_ABSENCE_S)
        # All by token. None of it needs to survive a crash: a new driver finds it out again.
        self._absent_since: dict[str, float] = {}
        self._given_up: dict[str, tuple[Ending, str]] = {}
        self._cancel_sent: dict[str, float] = {}
        self._seen_dying: set[str] = set()
        self._known_ended: set[str] = set()

    def forget_absences(self) -> None:
        """Only an unbroken row of successful polls makes a job lost."""
        self._absent_since.clear()

    def poll(self, patience_s: float, cancel_because: str | None) -> Findings:
        """Journal what the cluster shows, and act on it. With a reason, cancel every job that is alive."""
        state = self._ledger.state
        watched = [(a, state.trials[a.trial].job(a)) for a in state.live_attempts() if a.end_seen_at is None]
        survey = self._cluster.poll([job for _, job in watched], patience_s)
        vanished = [job for _, job in watched if _has_vanished(survey.sightings[job.tag], job)]
        on_record = self._cluster.inquire(vanished) if vanished else {}
        findings = Findings(listings=dict(survey.others), queue_is_empty=survey.queue_is_empty)
        for attempt, job in watched:
            sighting = survey.sightings[job.tag]
            findings.listings[job.tag] = sighting.listings
            findings.records += _news(attempt, sighting)
            self._follow(attempt, job, sighting, on_record.get(job.tag), cancel_because, findings)
        findings.to_cancel += self._strays(survey)
        self._ledger.write(*findings.records)
        if findings.to_withdraw:
            self._cluster.withdraw(findings.to_withdraw)
        if findings.to_cancel:
            self._cluster.cancel(findings.to_cancel, findings.listings)
            self._note_cancelled(findings)
        return findings

    def _note_cancelled(self, findings: Findings) -> None:
        now = self._ledger.clock.now()
        for job in findings.to_cancel:
            if now - self._cancel_sent.setdefault(job.token, now) > _CANCEL_PATIENCE_S:
                findings.undying.append(job.job_id or job.tag)

    def _lingers(self, job: Job, listings: list[Listing]) -> bool:
        """On a node that has died, a cancelled job may stay COMPLETING for days."""
        now = self._ledger.clock.now()
        is_ending = all(listing.is_ending or not listing.alive for listing in listings)
        return is_ending and now - self._cancel_sent.get(job.token, now) > _ENDING_PATIENCE_S

    def _follow(
        self,
        attempt: Attempt,
        job: Job,
        sighting: Sighting,
        on_record: Listing | None,
        cancel_because: str | None,
        findings: Findings,
    ) -> None:
        if sighting.ended_at is not None or sighting.fault:
            self._has_ended(attempt, sighting, findings)
        elif sighting.alive and not self._lingers(job, sighting.listings):
            self._absent_since.pop(job.token, None)
            self._known_ended.discard(job.token)
            if cancel_because:
                self._given_up.setdefault(job.token, (Ending.CANCELLED, cancel_because))
            if job.token in self._given_up or sighting.revoked:
                findings.to_cancel.append(job)
        elif attempt.job_id is None and sighting.revoked:
            findings.records.append(about(attempt, "withdrawn", reason=None))
        elif attempt.job_id is None and sighting.job_id is None and not sighting.claimed:
            # An empty lookup proves nothing while an sbatch may be in flight. The claim decides.
            findings.to_withdraw.append(job)
        else:
            self._is_absent(attempt, job, sighting, sighting.own_listing or on_record, cancel_because, findings)

    def _has_ended(self, attempt: Attempt, sighting: Sighting, findings: Findings) -> None:
        # When SLURM ends a job it may reach the simulator first, and only the job's final state tells.
        if sighting.exit_code and sighting.alive and attempt.token not in self._seen_dying:
            self._seen_dying.add(attempt.token)
            return
        listed = (sighting.own_listing and sighting.own_listing.fault) or sighting.logged_fault
        fault = sighting.fault or (listed if listed and (listed.hits_tasks_first or sighting.exit_code) else None)
        if fault is None:
            findings.records.append(about(attempt, "ended", at=sighting.ended_at, exit_code=sighting.exit_code))
        else:
            ending, reason = self._given_up.get(attempt.token) or _fate(fault)
            findings.decided[attempt.trial] = settled(attempt, ending, reason, at=sighting.ended_at)

    def _is_absent(
        self,
        attempt: Attempt,
        job: Job,
        sighting: Sighting,
        last_word: Listing | None,
        cancel_because: str | None,
        findings: Findings,
    ) -> None:
        now, said_alive = self._ledger.clock.now(), last_word is not None and last_word.alive
        # The grace starts anew once the job is known to have ended: its earlier absence may have been an error.
        if last_word and not said_alive and job.token not in self._known_ended:
            self._known_ended.add(job.token)
            self._absent_since.pop(job.token, None)
        absent_s = now - self._absent_since.setdefault(job.token, now)
        was_cancelled = job.token in self._cancel_sent
        patience_s = max(self._grace_s, _LONGEST_ABSENCE_S) if said_alive and not was_cancelled else self._grace_s
        fault = last_word.fault if last_word else None
        # A job that ended by itself just as it was cancelled has a result, whose marker may still be on its way.
        is_over = fault is not None or sighting.revoked or sighting.killed or absent_s >= patience_s
        if was_cancelled:
            if is_over:
                ending, reason = self._given_up.get(job.token) or _fate(fault or _lost(sighting, last_word))
                findings.decided[attempt.trial] = settled(attempt, ending, reason)
        elif is_over:
            self._given_up.setdefault(job.token, _fate(fault or _lost(sighting, last_word)))
            findings.to_cancel.append(job)
        elif cancel_because and (said_alive or not sighting.claimed):
            self._given_up.setdefault(job.token, (Ending.CANCELLED, cancel_because))
            findings.to_cancel.append(job)

    def _strays(self, survey: Survey) -> Iterator[Job]:
        """Jobs that turn up in the queue after they were given up. They cannot run, but they hold a place."""
        state = self._ledger.state
        for tag in survey.others:
            trial, token = state.trials.get(int(tag.partition(".")[0])), tag.partition("-")[2]
            if trial is not None:
                void = {a.token: a for a in trial.attempts if a.ending and a.ended_at is None}
                is_alive = any(listing.alive and not listing.is_ending for listing in survey.others[tag])
                if is_alive and (attempt := state.withdrawn.get(token) or void.get(token)):
                    yield trial.job(attempt)


def _has_vanished(sighting: Sighting, job: Job) -> bool:
    has_ended = sighting.ended_at is not None or sighting.fault or sighting.revoked
    is_known = job.job_id is not None and sighting.job_id in (None, job.job_id)
    return is_known and not (sighting.alive or sighting.own_listing or has_ended)


def _news(attempt: Attempt, sighting: Sighting) -> Iterator[Record]:
    if sighting.job_id and sighting.job_id != attempt.job_id and not sighting.revoked:
        yield about(attempt, "submitted", job_id=sighting.job_id, cluster=sighting.cluster or attempt.cluster)
    if attempt.started_at is None and sighting.started_at is not None:
        yield about(attempt, "started", at=sighting.started_at, cpus=sighting.cpus)
    elif attempt.started_at is None and sighting.alive:
        reason = next(listing.pending_reason for listing in sighting.listings if listing.alive)
        if reason and reason != attempt.pending_reason:
            yield about(attempt, "pending", reason=reason)


def _lost(sighting: Sighting, last_word: Listing | None) -> Fault:
    what = "the job vanished without a result" if sighting.claimed else "the job never started"
    what = "the job was ended from outside" if sighting.killed else what
    return Fault(f"{what} ({last_word.remark})" if last_word and last_word.remark else what)


def _fate(fault: Fault) -> tuple[Ending, str]:
    return Ending.FAILED if fault.of_the_point else Ending.SITE_FAULT, fault.reason
