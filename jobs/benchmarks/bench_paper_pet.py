"""The paper's PET table. Under the preset, PDPS needs iterations in proportion to the square of
counts over background. The counts grow with the side, so here the background c does too."""
from harness import Bench
from paper import Setup, paper_tables


def setup(size: int, background: float, gaps: dict[float, tuple[float, ...]],
          is_plotted: bool = False) -> Setup:
    return Setup(f"{size}², c = {background:g}", ["--size", size, "--background", background], gaps,
                 is_plotted)


SETUPS = [setup(512, 3, {1e-4: (3134, 119.3, 59.42)}, is_plotted=True),
          setup(256, 1.5, {1e-4: ()}),
          setup(128, 0.75, {1e-3: (), 1e-4: (), 1e-6: ()}, is_plotted=True),
          setup(64, 0.1, {1e-3: ()})]
QUICK_SETUPS = [setup(32, 0.2, {1e-3: ()}, is_plotted=True)]


def run(bench: Bench) -> None:
    paper_tables(bench, "pet", QUICK_SETUPS if bench.quick else SETUPS)
