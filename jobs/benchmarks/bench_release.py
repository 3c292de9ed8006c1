"""This program against version 0.1.0, on each kind of problem and with each method."""
from statistics import geometric_mean

import brain
from duel import Outcome, duel
from harness import Bench, figure, speed_up

# Each has the arguments of `simulate`, a quick size, α if not the file's, and other options.
Case = tuple[str, str, float | None, str]
DEFAULT: dict[str, Case] = {
    "Weak denoising, 2000², α = 0.05": ("denoise --size 2000", "128", 0.05, ""),
    "Strong denoising, 1000², α = 4": ("denoise --size 1000", "96", 4, ""),
    "3D denoising, 128³, α = 0.5": ("denoise --size 128x128x128", "24x24x24", 0.5, ""),
    "Line-sampled MRI, 1166×986": ("mri --size 1166x986", "96x80", None, ""),
    "PET, 512²": ("pet --size 512", "48", None, "")}
OTHERS: dict[str, Case] = {
    "EIT": ("eit --refine 2", "0", None, ""),
    "MRI, 256², 8 coils": ("mri --coils 8 --size 256", "48", None, ""),
    "MRI, 583×493, α = 0.008": ("mri --size 583x493", "48", 0.008, ""),
    **{f"MRI, 583×493, `{options}`": ("mri --size 583x493", "48", None, options)
       for options in ("--no-splitting", "--method pdmcc", "--method pdmcc-nonergodic")},
    **{f"Denoising, 400², α = 1, `{options}`": ("denoise --size 400", "48", 1, options)
       for options in ("--method pdmcc", "--method pdps")}}
HEADER = ["Problem", "pdmcc", "pdmcc 0.1.0", "Fewer iterations", "Sooner"]


def row(title: str, ours: Outcome, theirs: Outcome) -> list[object]:
    return [title, ours, theirs, speed_up(theirs.cost, ours.cost, "iterations"),
            speed_up(theirs.cost, ours.cost)]


def run_case(bench: Bench, case: Case) -> tuple[Outcome, Outcome]:
    simulation, quick_size, alpha, options = case
    *words, size = simulation.split()
    path = bench.release().simulate(*words, quick_size if bench.quick else size)
    return duel(bench, [words[0], path, *(["--alpha", alpha] if alpha else [])], options.split())


def run(bench: Bench) -> None:
    duels = {title: run_case(bench, case) for title, case in DEFAULT.items()}
    duels["The 8-coil brain"] = duel(bench, brain.problem(bench), optimum=brain.OPTIMUM)
    mean = geometric_mean(old.cost.seconds / new.cost.seconds for new, old in duels.values())
    bench.table("release", HEADER, [*(row(title, *pair) for title, pair in duels.items()),
                                    ["Geometric mean", "", "", "", f"{figure(mean)}×"]])
    bench.table("release-others", HEADER,
                [row(title, *run_case(bench, case)) for title, case in OTHERS.items()])
