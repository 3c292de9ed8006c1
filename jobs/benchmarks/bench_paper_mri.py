"""The paper's MRI table."""
from harness import Bench
from paper import paper_table


def run(bench: Bench) -> None:
    paper_table(bench, "mri", (1e-4, 1e-5), {"96x80": ("", "")} if bench.quick else {
        "583x493": ("259, 18.8, 29.9", "739, 123, 142"),
        "2048x1732": ("6754, 402, 542", "20,193, 1816, 1810")}, variant_share=0.8)
