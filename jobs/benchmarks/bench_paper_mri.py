"""The paper's MRI table."""
from harness import Bench
from paper import Setup, paper_tables

SETUPS = [Setup("583×493", ["--size", "583x493"], {1e-4: (259.1, 18.83, 29.91),
                                                   1e-5: (738.6, 123.0, 142.1)}),
          Setup("2048×1732", ["--size", "2048x1732"], {1e-4: (6754, 402.0, 542.5)})]
QUICK_SETUPS = [Setup("96×80", ["--size", "96x80"], {1e-4: ()})]


def run(bench: Bench) -> None:
    paper_tables(bench, "mri", QUICK_SETUPS if bench.quick else SETUPS)
