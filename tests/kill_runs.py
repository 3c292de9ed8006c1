#!/usr/bin/python3
"""Kills runs of every kind with SIGKILL: at any moment, soon after a checkpoint, or in a write.
What each leaves must be nothing, or must resume on other ranks to the result of an unbroken run.
Usage: tests/kill_runs.py [RUNS [SEED]]"""
import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter, namedtuple
from pathlib import Path

import h5py

from conftest import command_line
from support.kinds import KINDS, make_problem
from support.runs import attributes, difference, kill, running

ROUNDING = 1e-4  # the transform along a trajectory is in single precision
ITERATIONS, MOST_CHECKPOINTS = 30, 25
MOMENTS = ["checkpoint", "write", "any"]

Outcome = namedtuple("Outcome", "left cut_short error")


def wait_for(condition, job):
    while job.poll() is None and not condition():
        time.sleep(0.002)


class Trial:
    """One problem, and its unbroken solve."""

    def __init__(self, folder, kind, *options):
        self.folder, self.output = folder, folder / "out.h5"
        self.solve = [*make_problem(folder, kind), *options, "--tol", 0, "--max-iter", ITERATIONS]
        self.run(*self.solve, "-o", "unbroken.h5")

    def run(self, *arguments, ranks=1):
        subprocess.run(command_line(*arguments, "--quiet", "--checkpoint-every", 0, ranks=ranks),
                       cwd=self.folder, check=True, timeout=600, stderr=subprocess.DEVNULL)

    def is_writing(self):
        return any(self.folder.glob("out.h5.partial-[0-9]*"))

    def version(self):
        return self.output.stat().st_mtime_ns if self.output.exists() else 0

    def start_and_kill(self, chance, moment, ranks):
        """False if the run ended first."""
        self.output.unlink(missing_ok=True)
        with running(self.folder, *self.solve, "-o", self.output, "--checkpoint-every", 1e-9,
                     ranks=ranks) as job:
            wait_for((self.folder / "out.h5.lock").exists, job)
            for _ in range(chance.randint(1, MOST_CHECKPOINTS) * (moment != "any")):
                written = self.version()
                wait_for(lambda: self.version() != written, job)
            time.sleep(0.2 * chance.random() ** 3 if moment == "any" else chance.uniform(0, 0.01))
            if moment == "write":
                wait_for(self.is_writing, job)
            assert job.poll() in (None, 0), job.stderr.read()
            kill(job)
        return not self.output.exists() or attributes(self.output)["status"] == "running"

    def what_is_left(self):
        if not self.output.exists():
            return "nothing"
        with h5py.File(self.output) as file:
            names = []
            file.visit(names.append)
        return "a coarse start" if any(name.endswith("coarser") for name in names) else "a solve"

    def kill_and_resume(self, chance, moment):
        ranks, other_ranks = chance.sample([1, 2, 3], 2)
        while not self.start_and_kill(chance, moment, ranks):
            pass
        left, cut_short = self.what_is_left(), self.is_writing()
        if left == "nothing" or chance.random() < 0.5:
            self.run(*self.solve, "-o", self.output, "--continue", ranks=other_ranks)
        else:
            self.run("resume", self.output, ranks=other_ranks)
        assert [path.name for path in self.folder.glob("out.h5*")] == ["out.h5"]
        return Outcome(left, cut_short, difference(self.output, self.folder / "unbroken.h5"))


def main(runs=300, seed=0):
    chance, outcomes = random.Random(seed), {kind: [] for kind in KINDS}
    with tempfile.TemporaryDirectory() as root:
        trials = {}
        # The problems are too small for a coarse start, unless they are given levels.
        cases = itertools.product(MOMENTS, [["--levels", 3], []], KINDS)
        for moment, levels, kind in itertools.islice(itertools.cycle(cases), runs):
            name = f"{kind}-{len(levels)}"
            if name not in trials:
                Path(root, name).mkdir()
                trials[name] = Trial(Path(root, name), kind, *levels)
            outcome = trials[name].kill_and_resume(chance, moment)
            print(f"{kind:15} left {outcome.left:14} {'in a write' * outcome.cut_short:10} "
                  f"off by {outcome.error:.1e}", flush=True)
            assert outcome.error < ROUNDING
            outcomes[kind].append(outcome)
    for kind, own in outcomes.items():
        print(f"{kind:15} {len(own):3} kills, largest difference "
              f"{max((outcome.error for outcome in own), default=0):.1e}")
    every = sum(outcomes.values(), [])
    print(f"{runs} kills, {sum(outcome.cut_short for outcome in every)} in a write; they left",
          dict(Counter(outcome.left for outcome in every)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
