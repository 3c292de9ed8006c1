"""pdmcc against `bart pics` on non-Cartesian scans: whole processes, to an objective error of 1e-4.

Both get the same maps and α. BART is given its best penalty, its best count of inner steps and the
fewest iterations that suffice; its -i counts the inner steps too. Where it has lost several times
over it is stopped, and its time is a bound. The 3D scan takes the setting of a smaller one.
"""
import shutil
from dataclasses import dataclass
from typing import Any

import numpy as np

import shot_scans
from duel import ERROR
from harness import Bench, Run, Unavailable, figure
from shot_scans import Scan

REFERENCE_ALPHA, REFERENCE_OPTIMUM = 2e-5, 1.041864e-5
VOLUME_STEPS = 60  # that BART gets in 3D


@dataclass
class Match:
    bench: Bench
    name: str
    scan: Scan
    alpha: float | None  # by default pdmcc's own
    most_steps: int = 200  # that BART gets
    trial_steps: int = 50  # with which a setting is tried

    def __post_init__(self) -> None:
        trajectory, kspace, maps = self.scan.write(self.bench, self.name)
        self.theirs = self.scan.mirrored().write(self.bench, f"{self.name}-mirrored")
        self.ours: list[object] = ["mri", f"{kspace}.cfl", "--trajectory", f"{trajectory}.cfl",
                                   "--maps", f"{maps}.cfl", "--boundary", "periodic"]
        self.alpha = self.alpha or self.kept(
            "alpha", lambda: float(f"{self.solve('--max-iter', 1).attributes['alpha']:.2g}"))
        self.ours += ["--alpha", self.alpha]

    def kept(self, key: str, compute: Any) -> Any:
        return self.bench.remembered(f"trajectory-{self.name}-{key}", compute)

    def solve(self, *options: object, ranks: int = 1) -> Run:
        return self.bench.solve(*self.ours, *options, ranks=ranks)

    def optimum(self) -> float:
        if self.name == "reference":
            return REFERENCE_OPTIMUM
        return float(self.kept("optimum", lambda: self.solve("--tol", ERROR / 10).objective))

    def run_pics(self, penalty: float, inner: int, iterations: int, threads: int) -> float:
        axes = 2 ** (self.scan.maps.ndim - 1) - 1
        return self.bench.execute(
            "bart", "pics", "-w", 1, "-R", f"T:{axes}:0:{self.alpha}", "-u", penalty, "-C", inner,
            "-i", iterations, "-t", *self.theirs, "image",
            environment={"OMP_NUM_THREADS": str(threads)})[0]

    def pics(self, penalty: float, inner: int, iterations: int,
             threads: int = 1) -> tuple[float, float]:
        """The seconds and the error. pdmcc evaluates the image, at its finest accuracy."""
        seconds = self.run_pics(penalty, inner, iterations, threads)
        np.save(self.bench.folder / "image.npy",
                np.flip(shot_scans.read_cfl(self.bench.folder / "image")))
        run = self.solve("--init", "image.npy", "--max-iter", 1, "--tol", 0)
        error = float(run.errors(self.optimum())[0])
        print(f"{self.name}: -u {penalty:g} -C {inner} -i {iterations}: {error:.1e}", flush=True)
        return seconds, error

    def best_setting(self) -> tuple[float, int]:
        """Climbs in factors of three in the penalty, and of two in the inner steps."""
        errors: dict[tuple[int, int], float] = {}
        best = -1, 1
        for move in (1, 0), (-1, 0), (0, 1), (0, -1), (1, 0), (-1, 0):
            while True:
                other = best[0] + move[0], max(best[1] + move[1], 0)
                for at in {best, other} - errors.keys():
                    inner = 5 * 2 ** at[1]
                    errors[at] = self.pics(float(f"{3 ** at[0]:.2g}"), inner, self.trial_steps)[1]
                if errors[other] >= errors[best]:
                    break
                best = other
        return float(f"{3 ** best[0]:.2g}"), 5 * 2 ** best[1]

    def fewest_iterations(self, penalty: float, inner: int) -> int:
        too_few, enough = self.most_steps // 2, self.most_steps
        if self.pics(penalty, inner, enough)[1] > ERROR:
            return enough
        while enough > 1.05 * too_few:
            middle = (too_few + enough) // 2
            too_few, enough = ((too_few, middle) if self.pics(penalty, inner, middle)[1] <= ERROR
                               else (middle, enough))
        return enough

    def our_best(self, choices: tuple[int, ...], repeats: int) -> tuple[Run, int]:
        """On the better count of ranks, under a tolerance at which the true error is met."""
        tolerance, run = ERROR, self.solve(ranks=choices[-1])
        while run.errors(self.optimum())[-1] > ERROR and run.total.reached:
            tolerance /= 3
            run = self.solve("--tol", tolerance, ranks=choices[-1])
        others = [(self.solve("--tol", tolerance, ranks=ranks), ranks)
                  for ranks in (choices * repeats)[:-1]]
        return min([(run, choices[-1]), *others], key=lambda pair: pair[0].wall_seconds)

    def row(self, title: str, ours: tuple[Run, int], setting: tuple[float, int, int],
            theirs: tuple[float, float]) -> list[object]:
        (run, ranks), (seconds, error) = ours, theirs
        bound = "> " * (error > ERROR)
        tolerance = run.attributes["tol"]
        note = f", `--tol {tolerance:.1e}`" * int(tolerance != ERROR)
        return [title, f"{self.alpha:.2g}", f"{run.total.iterations}{note}",
                f"{run.errors(self.optimum())[-1]:.0e}", f"{figure(run.wall_seconds)} s on {ranks}",
                "`-u {:g} -C {} -i {}`".format(*setting), f"{error:.0e}",
                f"{bound}{figure(seconds)} s", f"{bound}{figure(seconds / run.wall_seconds)}×"]

    def tuned(self) -> tuple[float, int, int]:
        penalty, inner = self.kept("setting", self.best_setting)
        return penalty, inner, self.kept("count", lambda: self.fewest_iterations(penalty, inner))

    def flat_row(self, title: str) -> list[object]:
        setting = self.tuned()
        threads = min((1, 2), key=lambda count: self.pics(*setting[:2], 10, count))
        theirs = self.pics(*setting, threads)
        if theirs[0] < 10:
            theirs = min(theirs, *(self.pics(*setting, threads) for _ in range(2)))
        return self.row(title, self.our_best((1, 2), self.bench.repeats), setting, theirs)


def volume_row(bench: Bench, side: int) -> list[object]:
    small = Match(bench, "ball16", *shot_scans.simulated(bench, 16))
    penalty, inner = small.kept("setting", small.best_setting)
    match = Match(bench, f"ball{side}", *shot_scans.simulated(bench, side))
    ours = match.our_best((2,), 1)
    setting = penalty, inner, VOLUME_STEPS
    return match.row(f"simulated {side}³, 8 coils", ours, setting, match.pics(*setting, 2))


def run(bench: Bench) -> None:
    if shutil.which("bart") is None:
        raise Unavailable("bart is not installed")
    reference = Match(bench, "reference", shot_scans.reference(bench), REFERENCE_ALPHA, 100, 80)
    rows = [reference.flat_row("64 spokes of `radial_2d`, 128²")]
    for name, size in [] if bench.quick else [("radial_2d", 256), ("spiral_2d", 192)]:
        match = Match(bench, name, shot_scans.measured(bench, name, size), None)
        rows.append(match.flat_row(f"`{name}`, {size}²"))
    rows.append(volume_row(bench, 32 if bench.quick else 128))
    bench.table("trajectory", ["Scan", "α", "Iterations", "Error", "pdmcc", "BART's setting",
                               "Its error", "BART", "Sooner"], rows)
