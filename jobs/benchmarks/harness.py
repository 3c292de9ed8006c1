"""What every benchmark shares: running pdmcc, reading its history, and publishing tables."""
import json
import math
import os
import re
import subprocess
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

import h5py
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
STOPPED_EARLY = 3
RELEASE = "df8b75c"  # version 0.1.0


class Unavailable(Exception):
    """A benchmark lacks its data or its peer; the other benchmarks go on."""


@dataclass
class Cost:
    """What a run spent to reach a level, or in all if it never did."""
    seconds: float
    iterations: int
    work: float
    reached: bool

    def __str__(self) -> str:
        return f"{'' if self.reached else '> '}{figure(self.seconds)} s"


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    digits = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, digits):,.{max(digits, 0)}f}"


def speed_up(slow: Cost, fast: Cost, unit: str = "seconds") -> str:
    """How many times sooner `fast` is; a bound where one of the two did not finish."""
    if not slow.reached and not fast.reached:
        return "unknown"
    bound = "> " if not slow.reached else "< " if not fast.reached else ""
    return f"{bound}{figure(getattr(slow, unit) / max(getattr(fast, unit), 1e-9))}×"


def machine() -> str:
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{os.cpu_count()} cores of {names[0] if names else 'an unnamed processor'}"


@dataclass
class Run:
    path: Path
    wall_seconds: float  # of the whole process
    history: dict[str, NDArray[Any]]
    attributes: dict[str, Any]

    @property
    def objective(self) -> float:
        return float(self.attributes["objective"])

    @property
    def total(self) -> Cost:
        """Up to the solver's own stop."""
        about = self.attributes
        return Cost(float(about["solve_seconds"]), int(about["iterations"]),
                    float(self.history["work"][-1]), about["status"] == "converged")

    def errors(self, optimum: float) -> NDArray[Any]:
        return (self.history["objective"] - optimum) / abs(optimum)

    def cost(self, values: NDArray[Any], level: float) -> Cost:
        """Up to the first report at which `values`, one a report, are down to `level`."""
        rows = np.flatnonzero(values <= level)
        row = rows[0] if len(rows) else -1
        return Cost(float(self.history["seconds"][row]), int(self.history["iteration"][row]),
                    float(self.history["work"][row]), len(rows) > 0)

    def to_error(self, optimum: float, error: float = 1e-4) -> Cost:
        return self.cost(self.errors(optimum), error)

    def to_gap(self, gap: float) -> Cost:
        return self.cost(self.history["relative_gap"], gap)


@dataclass
class Bench:
    program: Path
    folder: Path  # for problems, results and the peers' environment; kept between runs
    quick: bool   # small sizes; the docs are left alone
    cap: float    # seconds that one solve may take

    @property
    def data(self) -> Path:
        folder = os.environ.get("PDMCC_DATA")
        if not folder:
            raise Unavailable("PDMCC_DATA does not name the folder of measured data")
        return Path(folder).resolve()

    @property
    def repeats(self) -> int:
        """Of a timing that takes seconds. Every program gets as many, and its best counts."""
        return 1 if self.quick else 3

    def release(self) -> "Bench":
        """The same with the program of the release: $PDMCC_RELEASE, or else built from git."""
        program = Path(os.environ.get("PDMCC_RELEASE") or self.folder / RELEASE / "build" / "pdmcc")
        if not program.exists() and not os.environ.get("PDMCC_RELEASE"):
            build = program.parent
            try:
                self.execute("git", "-C", ROOT, "archive", f"--prefix={RELEASE}/", "-o",
                             self.folder / "release.tar", RELEASE)
                self.execute("tar", "-xf", "release.tar")
                self.execute("cmake", "-S", RELEASE, "-B", build, "-DBUILD_TESTING=OFF")
                self.execute("cmake", "--build", build, "--target", "pdmcc", "-j", os.cpu_count())
            except RuntimeError as error:
                raise Unavailable(str(error)) from error
        if not program.is_file():
            raise Unavailable(f"the release's program {program} is missing")
        return replace(self, program=program.resolve())

    def remembered(self, key: str, compute: Callable[[], Any]) -> Any:
        """Optima and tuned parameters are found once for a folder."""
        path = self.folder / "remembered.json"
        known = json.loads(path.read_text()) if path.exists() else {}
        if key not in known:
            known[key] = compute()
            path.write_text(json.dumps(known, indent=1))
        return known[key]

    def execute(self, *command: object, allowed: Sequence[int] = (0,),
                environment: Mapping[str, str] | None = None) -> tuple[float, str]:
        """Runs a command in the folder; returns its wall time and what it printed."""
        words = [str(word) for word in command]
        variables = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
                     **os.environ, **(environment or {})}
        began = time.perf_counter()
        done = subprocess.run(words, cwd=self.folder, env=variables, capture_output=True, text=True,
                              stdin=subprocess.DEVNULL, check=False)
        seconds = time.perf_counter() - began
        if done.returncode not in allowed:
            raise RuntimeError(f"{' '.join(words)} ended with {done.returncode}:\n{done.stderr}")
        return seconds, done.stdout

    def pdmcc(self, *arguments: object, ranks: int = 2) -> tuple[float, str]:
        launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
        return self.execute(*launcher, self.program, *arguments, allowed=(0, STOPPED_EARLY))

    def simulate(self, modality: str, *options: object) -> Path:
        path = self.folder / (re.sub(r"-+", "-", "-".join(map(str, (modality, *options)))) + ".h5")
        self.pdmcc("simulate", modality, *options, "-o", path, "--force")
        return path

    def solve(self, *arguments: object, ranks: int = 2, name: str = "result",
              cap: float | None = None) -> Run:
        path = self.folder / f"{name}.h5"
        path.unlink(missing_ok=True)  # freeing its blocks is no part of a run's time
        limit = min(cap or self.cap, self.cap)
        seconds, _ = self.pdmcc(*arguments, "-o", path, "--force", "--quiet", "--max-time", limit,
                                "--checkpoint-every", 0, ranks=ranks)
        with h5py.File(path) as result:
            history = {key: column[()] for key, column in result["history"].items()}
            return Run(path, seconds, history, dict(result.attrs))

    def peer_python(self, *packages: str) -> Path:
        """The Python of an environment that has these packages from PyPI."""
        python = self.folder / "peers" / "bin" / "python"
        try:
            if not python.exists():
                self.execute("python3", "-m", "venv", "peers")
            self.execute(python, "-m", "pip", "install", "--quiet", *packages)
        except RuntimeError as error:
            raise Unavailable(str(error)) from error
        return python

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]],
              timed: bool = True) -> None:
        """Prints a table as Markdown, and puts it between the docs' marks for `name`."""
        lines = [header, ["---"] * len(header), *rows]
        text = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
        text += f"\nOn {machine()}.\n" * timed
        print(f"\n{name}\n{text}", flush=True)
        (self.folder / f"{name}.md").write_text(text)
        for page in [] if self.quick else DOCS.glob("*.md"):
            marks = re.compile(rf"(<!-- table {name} -->\n).*?(<!-- end -->)", re.DOTALL)
            page.write_text(marks.sub(lambda found: found[1] + text + found[2], page.read_text()))

    def plot(self, name: str, panels: Mapping[str, Mapping[str, tuple[Run, NDArray[Any]]]],
             measure: str = "relative objective error") -> None:
        """One panel a problem, with one curve of `measure` against time for each run."""
        picture = Figure(figsize=(3.6 * len(panels), 3), layout="constrained")
        axes = picture.subplots(1, len(panels), sharey=True, squeeze=False)
        for axis, (title, curves) in zip(axes[0], panels.items()):
            for label, (run, values) in curves.items():
                axis.loglog(run.history["seconds"][1:], np.maximum(values[1:], 1e-7), label=label)
            axis.set(title=title, xlabel="seconds")
            axis.grid(alpha=0.3)
        axes[0][0].set_ylabel(measure)
        axes[0][0].legend(fontsize="small")
        self.save(picture, f"convergence-{name}")

    def save(self, picture: Figure, name: str) -> None:
        picture.savefig((self.folder if self.quick else DOCS / "images") / f"{name}.png", dpi=80)
