"""The paper's PET table."""
from harness import Bench
from paper import paper_table


def run(bench: Bench) -> None:
    paper_table(bench, "pet", (1e-4, 1e-6), {"32": ("", "")} if bench.quick else {
        "512": ("3134, 119, 59.4", "38,006, 12,666, 12,639"),
        "1024": ("76,331, 741, 513", "645,404, 288,836, 281,258")}, variant_share=0.1)
