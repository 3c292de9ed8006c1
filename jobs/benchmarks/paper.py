"""The paper's timing tables: time to two levels of the relative Lagrangian gap."""
from typing import Sequence

from harness import Bench, speed_up

PRESET = {"PDPS": "pdps", "PDMCC-E": "pdmcc", "PDMCC-NE": "pdmcc-nonergodic"}
HEADER = ["Set-up", "Gap", "Paper: PDPS, PDMCC-E, PDMCC-NE (s)", *PRESET, "`auto`", "PDPS / `auto`"]


def paper_table(bench: Bench, modality: str, gaps: Sequence[float],
                published: dict[str, Sequence[str]], variant_share: float) -> None:
    """`published` has the paper's times for each size, one text for each gap. A variant of PDMCC
    gets `variant_share` of the time that PDPS gets."""
    rows, gains, panels = [], [], {}
    for (size, times), share in zip(published.items(), (1 / 4, 1)):
        problem = [modality, bench.simulate(modality, "--size", size)]
        reference = bench.solve(*problem, "--tol", 0, "--max-iter", 300, name="reference").path
        measured = [*problem, "--reference-solution", reference, "--tol", 0, "--max-iter", 10**7,
                    "--gap-target", gaps[-1]]
        auto = bench.solve(*measured, "--report-every", 5)
        cap = share * bench.cap
        runs = {name: bench.solve(*measured, "--preset", "paper", "--method", method,
                                  cap=cap if method == "pdps" else variant_share * cap)
                for name, method in PRESET.items()}
        for gap, in_paper in zip(gaps, times):
            costs = [each.to_gap(gap) for each in (*runs.values(), auto)]
            rows.append([size, f"{gap:.0e}", in_paper,
                         *(f"{cost} ({cost.iterations})" for cost in costs),
                         speed_up(costs[0], costs[-1])])
        for name in "PDMCC-E", "PDMCC-NE":
            plain, corrected = runs["PDPS"].to_gap(gaps[0]), runs[name].to_gap(gaps[0])
            counts = runs[name].attributes
            gains.append([size, name, speed_up(plain, corrected, "iterations"),
                          speed_up(plain, corrected),
                          f"{counts['corrections_accepted']} of {counts['corrections_tried']}"])
        panels[f"{modality} {size}"] = {name: (each, each.history["relative_gap"])
                                        for name, each in {**runs, "auto": auto}.items()}
    bench.table(f"paper-{modality}", HEADER, rows)
    bench.table(f"paper-{modality}-gains", ["Set-up", "Variant", "Fewer fine iterations", "Sooner",
                                            "Corrections accepted"], gains)
    bench.plot(f"paper-{modality}", panels, "relative Lagrangian gap")
