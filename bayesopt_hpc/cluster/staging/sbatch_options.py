"""The user's sbatch options: the #SBATCH lines of a script, and `job.slurm`."""

import re
import shlex
from collections.abc import Iterator

# sbatch takes any unambiguous beginning of a long option.
_ONE_JOB_ONLY = re.compile(r"--arr?(ay?)?(=.*)?|-a.*|--wait|-W|--test-only")
# Any other signal to the batch script cannot be told from the job's being ended.
_ENDS_THE_WRAPPER = re.compile(r"--signal[= ]R?BR?:(?!(SIG)?USR[12]\b|1[02]\b)", re.IGNORECASE)
_USE_USR1 = "only USR1 and USR2 reach your script. Use --signal=B:USR1, and trap that."
_SET_BY_US = frozenset(
    {"output", "error", "job-name", "chdir", "requeue", "no-requeue", "parsable", "wrap", "test-only", "quiet"}
)
_ONE_JOB_EACH = "bohpc submits one job per trial and watches it itself. Remove the option."


def directives(script: str) -> Iterator[tuple[int, str]]:
    """The #SBATCH lines that sbatch heeds, which are those above the first command, with their numbers."""
    for number, line in enumerate(script.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            return
        if line.startswith("#SBATCH"):
            yield number, line


def directive_fault(line: str) -> str | None:
    try:
        words = shlex.split(line.removeprefix("#SBATCH"), comments=True)
    except ValueError:
        return None  # sbatch has its own word on stray quotes
    if _ENDS_THE_WRAPPER.search(" ".join(words)):
        return _USE_USR1
    refused = next(filter(_ONE_JOB_ONLY.fullmatch, words), None)
    return refused and f"`{refused}` cannot be used: {_ONE_JOB_EACH}"


def redirects_output(script: str) -> bool:
    return any(re.search(r"\s(-[oe]|--out|--err)", line) for _, line in directives(script))


def long_name(key: str) -> str:
    return key.lstrip("-").replace("_", "-")


def option_fault(key: str, value: str) -> str | None:
    name = long_name(key)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]+", name):
        return "expected the long name of an sbatch option, such as partition or cpus-per-task."
    if _ONE_JOB_ONLY.fullmatch(f"--{name}"):
        return _ONE_JOB_EACH
    if _ENDS_THE_WRAPPER.match(f"--{name}={value}"):
        return _USE_USR1
    return "bohpc decides this option itself. Remove it." if name in _SET_BY_US else None
