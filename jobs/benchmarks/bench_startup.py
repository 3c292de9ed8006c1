"""What a process costs before and after its work."""
import numpy as np

from harness import Bench, figure

ROUNDS = 20


def run(bench: Bench) -> None:
    np.save(bench.folder / "tiny.npy", np.eye(4))
    info = ["info", "tiny.npy"]
    tasks: dict[str, tuple[list[str], list[str]]] = {
        "Loading the libraries: `pdmcc --version`": ([], ["--version"]),
        "With MPI and PETSc: `pdmcc info`": ([], info),
        "The same under `mpirun -n 2`": (["mpirun", "-n", "2"], info)}
    commands = [[*launcher, str(program), *arguments] for launcher, arguments in tasks.values()
                for program in (bench.program, bench.release().program)]
    commands.append(["mpirun", "-n", "2", "true"])
    least = np.min([[1e3 * bench.execute(*command)[0] for command in commands]
                    for _ in range(1 if bench.quick else ROUNDS)], axis=0)
    rows = [[task, f"{figure(ours)} ms", f"{figure(theirs)} ms"]
            for task, ours, theirs in zip(tasks, least[::2], least[1::2])]
    bench.table("startup", ["Task", "pdmcc", "pdmcc 0.1.0"],
                [*rows, ["Of that, `mpirun -n 2 true`", f"{figure(least[-1])} ms", ""]])
