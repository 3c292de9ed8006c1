#!/usr/bin/python3
"""Kills runs with SIGKILL at random moments, every other one in the middle of a write, and
resumes what each left on another number of ranks. Usage: tests/kill_runs.py [RUNS [SEED]]"""
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from conftest import command_line
from support.runs import (SMALL_PROBLEMS, attributes, await_condition, difference, kill, running)

ROUNDING = 1e-7
FURTHER_ITERATIONS = 20


def run(folder, *arguments, ranks=1):
    subprocess.run(command_line(*arguments, "--quiet", ranks=ranks), cwd=folder, check=True,
                   timeout=600)


def is_writing(folder):
    return any(folder.glob("out.h5.partial-*"))


def kill_and_resume(folder, modality, chance, during_write):
    """Returns whether a write was cut short, and the difference from an unbroken run."""
    ranks, other_ranks = chance.sample([1, 2, 3], 2)
    output = folder / "out.h5"
    run(folder, "simulate", modality, *SMALL_PROBLEMS[modality][0], "-o", "problem.h5")
    solve = [modality, "problem.h5", "--tol", 0]
    with running(folder, *solve, "-o", output, "--max-iter", 10**9, "--checkpoint-every", 0.002,
                 ranks=ranks) as job:
        await_condition(output.exists, job)
        for _ in range(chance.randint(1, 5)):  # checkpoints, however slow the machine
            written = output.stat().st_mtime_ns
            await_condition(lambda: output.stat().st_mtime_ns != written, job)
        time.sleep(chance.uniform(0, 0.1))
        if during_write:
            await_condition(lambda: is_writing(folder), job)
        kill(job)
    cut_short = is_writing(folder)
    left = attributes(output)
    assert left["status"] == "running"
    limit = ["--max-iter", left["iterations"] + FURTHER_ITERATIONS]
    run(folder, "resume", output, *limit, "--checkpoint-every", 0, ranks=other_ranks)
    run(folder, *solve, *limit, "-o", "unbroken.h5")
    assert not is_writing(folder)
    error = difference(output, folder / "unbroken.h5")
    print(f"{modality:8} on {ranks} killed after {left['iterations']:5} iterations"
          f"{', in a write' if cut_short else '':12} resumed on {other_ranks}: off by {error:.1e}")
    assert error < ROUNDING
    return cut_short, error


def main(runs=50, seed=0):
    chance, outcomes = random.Random(seed), []
    for turn in range(runs):
        modality = list(SMALL_PROBLEMS)[turn // 2 % len(SMALL_PROBLEMS)]
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(kill_and_resume(Path(folder), modality, chance, turn % 2 == 0))
    cut_short, errors = zip(*outcomes)
    print(f"{runs} runs resumed, {sum(cut_short)} of them killed in a write; "
          f"largest difference {max(errors):.1e}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
