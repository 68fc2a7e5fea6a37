"""Measures how time and memory grow with the number of runs and with the length of one run."""

import contextlib
import subprocess
import sys
import tempfile
import time

import psutil


def measure(seeds: int, budget: int) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of the command and its workers together."""
    experiment = f"--problem quadratic --solver random-search --noise 1 --seeds {seeds}"
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*experiment.split(), "--budget", str(budget), "--jobs", "2", "--out", folder]
        began, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "stochbench", "run", *arguments]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.returncode:
            sys.exit(f"{command} failed.")
        return time.perf_counter() - began, peak / 1e6


def main() -> None:
    print("| Runs | Budget | Seconds | Peak MB |\n|---|---|---|---|")
    for seeds, budget in ((100_000, 10), (1_000_000, 10), (1, 100_000), (1, 10_000_000)):
        seconds, megabytes = measure(seeds, budget)
        print(f"| {seeds:,} | {budget:,} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
