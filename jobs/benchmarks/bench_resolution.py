"""One continuous problem on ever finer grids: α = n/256 on n pixels a side."""
from matplotlib.figure import Figure

from duel import Outcome, duel
from harness import Bench, speed_up

# The modality, the dimension and the sides.
SERIES = {"Denoising": ("denoise", 2, [256, 512, 1024, 2048, 4096]),
          "3D denoising": ("denoise", 3, [24, 48, 96, 192]),
          "MRI": ("mri", 2, [256, 512, 1024, 2048])}


def draw(bench: Bench, series: dict[str, dict[int, tuple[Outcome, Outcome]]]) -> None:
    picture = Figure(figsize=(3.6 * len(series), 5), layout="constrained")
    axes = picture.subplots(2, len(series), sharex="col", sharey="row")
    for (counts, times), (title, duels) in zip(axes.T, series.items()):
        sides, dimension = list(duels), SERIES[title][1]
        for label, outcomes in zip(("pdmcc", "pdmcc 0.1.0"), zip(*duels.values())):
            costs = [outcome.cost for outcome in outcomes]
            cut_off = [i for i, cost in enumerate(costs) if not cost.reached]
            pixel_times = [1e6 * cost.seconds / n**dimension for n, cost in zip(sides, costs)]
            for axis, values in (counts, [cost.iterations for cost in costs]), (times, pixel_times):
                line, = axis.loglog(sides, values, ".-", label=label)
                axis.plot(sides, values, "^", markevery=cut_off, color=line.get_color())
                axis.grid(True, alpha=0.3)
        counts.set_title(title)
        times.set_xticks(sides, labels=map(str, sides))
        times.set_xticks([], minor=True)
        times.set_xlabel("pixels a side")
    axes[0][0].set_ylabel("iterations")
    axes[1][0].set_ylabel("µs a pixel, whole solve")
    axes[0][0].legend(fontsize="small")
    bench.save(picture, "resolution")


def run(bench: Bench) -> None:
    series: dict[str, dict[int, tuple[Outcome, Outcome]]] = {}
    rows = []
    for title, (modality, dimension, sides) in SERIES.items():
        for side in [side // 2 for side in sides[:2]] if bench.quick else sides:
            path = bench.release().simulate(modality, "--size", "x".join([str(side)] * dimension))
            ours, theirs = duel(bench, [modality, path, "--alpha", side / 256])
            path.unlink()
            series.setdefault(title, {})[side] = ours, theirs
            rows.append([f"{title}, {side}{'²³'[dimension - 2]}", ours, theirs,
                         speed_up(theirs.cost, ours.cost)])
    bench.table("resolution", ["Problem", "pdmcc", "pdmcc 0.1.0", "Sooner"], rows)
    draw(bench, series)
