"""What each part of the method `auto` contributes: the work to 1e-4 with that part switched off."""
from harness import Bench, speed_up
from sweep import optimum_of, race

WITHOUT = {"Coarse start": "--no-coarse-start", "Corrections": "--no-corrections",
           "Both": "--levels=1", "Relaxation": "--relaxation=1", "Splitting": "--no-splitting"}
PATIENCE = 10  # a run is cut off at this many times that of `auto`


def run(bench: Bench) -> None:
    small, large = (96, 160) if bench.quick else (256, 700)
    cases = [(f"denoise --size {large}", "--alpha 0.1"), (f"denoise --size {large}", "--alpha 4"),
             (f"mri --size {large}", ""), (f"mri --size {large}", "--no-splitting"),
             (f"mri --size {small} --coils 8", ""), (f"pet --size {small}", "")]
    rows = []
    for simulation, options in cases:
        modality = simulation.split()[0]
        title = f"`{simulation} {options}".rstrip() + "`"
        problem = [modality, bench.simulate(*simulation.split()), *options.split()]
        optimum = optimum_of(bench, problem)
        whole = race(bench, problem, optimum).to_error(optimum)
        cap = PATIENCE * whole.seconds
        lacking = [race(bench, problem, optimum, flag, cap=cap).to_error(optimum)
                   for flag in WITHOUT.values()]
        rows.append([title, f"{whole} ({whole.iterations})",
                     *("unused" if cost.work == whole.work else speed_up(cost, whole, "work")
                       for cost in lacking)])
    bench.table("ablation", ["Problem", "`auto`", *WITHOUT], rows)
