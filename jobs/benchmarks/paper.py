"""The paper's timing tables: the time to a relative Lagrangian gap."""
from dataclasses import dataclass
from typing import Mapping, Sequence

from harness import Bench, Run, Unavailable, figure, speed_up
from sweep import TUNED_PDPS, fingerprint

PRESET = {"PDPS": "pdps", "PDMCC-E": "pdmcc", "PDMCC-NE": "pdmcc-nonergodic"}
OTHERS: dict[str, Sequence[object]] = {"Tuned PDPS": ["--method", "pdps", *TUNED_PDPS],
                                       "Default": []}


@dataclass
class Setup:
    title: str
    simulation: Sequence[object]  # the options of `pdmcc simulate`
    # Falling gaps, each with the paper's seconds for the methods of PRESET, if it has them.
    gaps: Mapping[float, Sequence[float]]
    is_plotted: bool = True


def reference_of(bench: Bench, problem: Sequence[object], name: str) -> Run:
    run = bench.solve(*problem, "--tol", 1e-6, name=f"reference-{name}")
    if float(run.attributes["residual"]) > 1e-5:
        raise Unavailable(f"--cap is too short for the solution of {problem}")
    return run


def race_to_gap(bench: Bench, modality: str, setup: Setup) -> tuple[dict[str, Run], float]:
    """Every method under the same limit of time; and the least objective."""
    path = bench.simulate(modality, *setup.simulation)

    def solve() -> tuple[str, float]:
        run = reference_of(bench, [modality, path], path.stem)
        return run.path.name, run.objective

    reference, optimum = bench.remembered(f"reference {fingerprint(path)}", solve)
    common = [modality, path, "--reference-solution", reference, "--gap-target", min(setup.gaps),
              "--tol", 0, "--max-iter", 10**7]
    runs = {name: bench.solve(*common, "--preset", "paper", "--method", method)
            for name, method in PRESET.items()}
    runs |= {name: bench.solve(*common, *options) for name, options in OTHERS.items()}
    return runs, optimum


def paper_tables(bench: Bench, modality: str, setups: Sequence[Setup]) -> None:
    times, gains, panels = [], [], {}
    for setup in setups:
        runs, optimum = race_to_gap(bench, modality, setup)
        errors = runs["PDPS"].errors(optimum)
        for gap, published in setup.gaps.items():
            costs = {name: run.to_gap(gap) for name, run in runs.items()}
            plain, variants = costs["PDPS"], [costs["PDMCC-E"], costs["PDMCC-NE"]]
            error = errors[runs["PDPS"].history["iteration"] == plain.iterations][0]
            case = [setup.title, f"{gap:.0e}".replace("-0", "-")]
            times.append([*case, *(f"{cost} ({cost.iterations:,})" for cost in costs.values())])
            gains.append([*case, f"{100 * error:.2g} %",
                          ", ".join(speed_up(plain, cost, "iterations") for cost in variants),
                          ", ".join(speed_up(plain, cost) for cost in variants),
                          ", ".join(f"{figure(published[0] / time)}×" for time in published[1:])])
        if setup.is_plotted:
            panels[setup.title] = {name: (run, run.history["relative_gap"])
                                   for name, run in runs.items()}
    bench.table(f"paper-{modality}-gains", ["Set-up", "Gap", "Objective error", "Fewer iterations",
                                            "Sooner", "Sooner in the paper"], gains, timed=False)
    bench.table(f"paper-{modality}", ["Set-up", "Gap", *PRESET, *OTHERS], times)
    bench.plot(f"paper-{modality}", panels, "relative Lagrangian gap")
