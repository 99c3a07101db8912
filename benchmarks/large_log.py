"""Peak memory and time of `bohpc run` for one job that writes a huge log.

    python -m benchmarks.large_log [--gigabytes 2]

Needs that much free space in the temporary folder, and Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import command_line, print_table

DROP = 10.393039
# Where the number stands, and what ends each line.
CASES = {
    "number at the end": ("end", "\n"),
    "number at the start": ("start", "\n"),
    "number at the start, no line ends": ("start", " "),
}
SOLVER = f"""
import sys
place, line_end, size = sys.argv[1], bytes.fromhex(sys.argv[2]), float(sys.argv[3])
result = b"drop = {DROP}" + line_end
block = (b"Solving for Ux, Initial residual = 0.000123, No Iterations 3" + line_end) * 10_000
sys.stdout.buffer.write(result * (place == "start"))
for _ in range(round(size / len(block))):
    sys.stdout.buffer.write(block)
sys.stdout.buffer.write(result * (place == "end"))
"""
BOHPC = [sys.executable, "-c", "from bayesopt_hpc.cli.main import main; main()"]


def write_campaign(folder, place, line_end, size):
    (folder / "solver.py").write_text(SOLVER)
    campaign = {
        "parameters": {"x": [0, 1]},
        "job": {
            "command": f"'{sys.executable}' solver.py {place} {line_end.encode().hex()} {size}",
            "files": ["solver.py"],
        },
        "outputs": {"drop": {"regex": r"drop = (\S+)"}},
        "outcomes": {"failed_if": [{"contains": "diverged"}]},
        "budget": {"evaluations": 1},
    }
    (folder / "campaign.yaml").write_text(json.dumps(campaign))


def measure(place, line_end, size):
    """Megabytes of the largest process among the driver and the commands that it waited for, and seconds."""
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(Path(folder), place, line_end, size)
        started = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*BOHPC, "run", "campaign.yaml"], cwd=folder, **quiet) as driver:
            usage = os.wait4(driver.pid, 0)[2]
        seconds = time.perf_counter() - started
        (trial,) = json.loads(subprocess.check_output([*BOHPC, "export", "--format", "json"], cwd=folder))
    if trial["value"] != DROP:
        sys.exit(f"the log was misread: {trial}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return f"{megabytes:.0f}", f"{seconds:.0f}"


def main():
    parser = command_line(__doc__)
    parser.add_argument("--gigabytes", type=float, default=2, help="the size of the log (default 2)")
    size = parser.parse_args().gigabytes * 2**30
    cases = {"a one-line log, for comparison": ("end", "\n", 0)} | {name: (*case, size) for name, case in CASES.items()}
    rows = ((name, *measure(*case)) for name, case in cases.items())
    print_table(["Log", "Peak memory (MB)", "Wall time, job included (s)"], rows)


if __name__ == "__main__":
    main()
