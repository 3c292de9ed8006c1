"""Fully 3D PET, against the model as tests/support/oblique.py writes it out."""
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from support import conic
from support.emission import divergence, poisson_optimum, system_matrix
from support.oblique import Scanner, ball_image, event_words, joseph_matrix, time_tag
from support.runs import attributes, dataset, difference

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
SHAPE, SPACING = (7, 10, 10), (4, 6.1, 6.1)
GRID = ["--size", 10, "--pixel-size", 6.1]
TRUTH = ball_image(SHAPE, SPACING, (3, -5, 8), 15) + ball_image(SHAPE, SPACING, (0, 0, 0), 28)
ALPHA = 2
BRIEFLY = ["--alpha", ALPHA, "--tol", 0, "--max-iter", 3]


def matrix_of(scanner, shape=SHAPE, spacing=SPACING):
    """With the pairs of rings that each plane sums."""
    pairs = np.repeat(scanner.pairs, scanner.views * scanner.bins)
    return joseph_matrix(scanner.ends, shape, spacing).multiply(pairs[:, None]).tocsr()


def draw(mean, shape, seed=0):
    return np.random.default_rng(seed).poisson(mean).reshape(shape)


def objective_of(image, mean, counts, spacing=SPACING):
    return divergence(mean, counts.ravel()) + ALPHA * conic.total_variation(image, spacing=spacing)


@pytest.fixture
def solve(pdmcc):
    """Returns the image and its objective."""

    def run(*arguments, ranks=1, output="out.h5"):
        pdmcc("pet", *arguments, "-o", output, "--force", ranks=ranks)
        return dataset(output), attributes(output)["objective"]

    return run


@pytest.mark.parametrize("scanner, dialect, ranks", [
    (Scanner(), "planes", 1), (Scanner(span=3, views=8), "views", 3),
    (Scanner(span=2, even_bins=6.5), "planes", 1), (Scanner(span=3), "siemens", 1),
    (Scanner(most=2), "siemens", 2)])
def test_a_sinogram_has_the_stated_objective(solve, scanner, dialect, ranks):
    """The factors come in STIR's order of segments, whatever the sinogram's."""
    factors = np.random.default_rng(1).uniform(0.5, 1, scanner.shape)
    matrix = matrix_of(scanner).multiply(factors.reshape(-1, 1))
    counts = draw(matrix @ TRUTH.ravel() + 0.3, scanner.shape)
    header = scanner.write_siemens("a.hs", counts) if dialect == "siemens" else \
        scanner.write_stir("a.hs", counts, dialect == "views")
    image, objective = solve(header, *GRID, *BRIEFLY, "--background", 0.3, "--factors",
                             scanner.write_stir("f.hs", factors), ranks=ranks)
    assert objective == pytest.approx(objective_of(image, matrix @ image.ravel() + 0.3, counts))
    assert np.linalg.norm(image - TRUTH) < 0.5 * np.linalg.norm(TRUTH)


def test_a_plain_array_other_slices_attenuation_and_a_resolution_model(solve):
    scanner, shape, spacing = Scanner(span=3), (9, 10, 10), (3.3, 6.1, 6.1)
    mu = 0.01 * ball_image(shape, spacing, (2, 4, -3), 25)
    passed = np.exp(-joseph_matrix(scanner.ends, shape, spacing) @ mu.ravel())
    matrix = matrix_of(scanner, shape, spacing).multiply(passed[:, None])
    counts = draw(matrix @ mu.ravel() * 100 + 1, scanner.shape)
    np.save("a.npy", counts)
    np.save("mu.npy", mu)
    image, objective = solve(
        "a.npy", *GRID, *BRIEFLY, "--rings", 4, "--span", 3, "--ring-spacing", 8, "--ring-radius",
        50, "--bin-size", 50 * np.pi / 32, "--slices", 9, "--slice-thickness", 3.3, "--psf",
        "12,9", "--attenuation", "mu.npy", "--background", 1, ranks=2)
    deviations = np.array([9, 12, 12]) / np.sqrt(8 * np.log(2)) / spacing
    mean = matrix @ gaussian_filter(image, deviations, mode="constant").ravel() + 1
    assert objective == pytest.approx(objective_of(image, mean, counts, spacing))


@pytest.mark.parametrize("held", ["by the model", "by the factors", "by nothing"])
def test_pairs_of_rings_count_once(solve, held):
    scanner = Scanner(span=3)
    pairs = np.broadcast_to(scanner.pairs[:, None, None], scanner.shape)
    sums = (matrix_of(scanner) @ TRUTH.ravel()).reshape(scanner.shape)
    scanner.write_stir("f.hs", pairs if held == "by the factors" else np.ones(scanner.shape))
    header = scanner.write_stir("a.hs", sums / pairs if held == "by nothing" else sums)
    image, _ = solve(header, *GRID, "--factors", "f.hs", "--alpha", 0.01, "--tol", 1e-2)
    assert np.linalg.norm(image - TRUTH) < 0.1 * np.linalg.norm(TRUTH)


@pytest.mark.parametrize("background, method", [(0.2, "auto"), (0, "auto"), (0, "pdps")])
def test_the_optimum_is_that_of_an_interior_point_method(solve, background, method):
    scanner, shape, spacing = Scanner(rings=2, most=1, bins=7), (3, 6, 6), (4, 7.1, 7.1)
    matrix = matrix_of(scanner, shape, spacing).toarray()
    truth = 0.2 * ball_image(shape, spacing, (1, 3, -4), 13)
    counts = draw(matrix @ truth.ravel() + background, scanner.shape)
    optimum = poisson_optimum(matrix, counts, np.full(counts.size, background), ALPHA, shape,
                              spacing=spacing)
    _, objective = solve(scanner.write_stir("a.hs", counts), "--size", 6, "--pixel-size", 7.1,
                         "--alpha", ALPHA, "--tol", 1e-6, "--background", background, "--method",
                         method)
    assert objective == pytest.approx(optimum, 1e-5)


@pytest.mark.parametrize("kind, activity", [("sinogram", 1000), ("sinogram", 1), ("list", 0.3)])
def test_a_point_without_background_stays_solved(pdmcc, kind, activity):
    scanner, point = Scanner(), np.zeros(SHAPE)
    point[2, 6, 3] = activity
    counts = draw(matrix_of(scanner) @ point.ravel(), scanner.shape)
    header = scanner.write_list("a.hdr", event_words(counts)) if kind == "list" else \
        scanner.write_stir("a.hs", counts)
    pdmcc("pet", header, *GRID, "-o", "out.h5", "--max-iter", 100)
    stopped = attributes("out.h5")["objective"]
    pdmcc("resume", "out.h5", "--tol", 0, "--max-iter", 400)
    objectives = dataset("out.h5", "history/objective")
    assert stopped < (1 + 1e-3) * objectives.min() and objectives[-1] < (1 + 1e-7) * min(objectives)
    assert dataset("out.h5").argmax() == point.argmax()


def test_subsets_that_stall_are_halved(pdmcc):
    """Dual steps this short leave the noise of the subsets undamped."""
    pdmcc("simulate", "pet", "--rings", 2, "--size", 12, "--views", 48, "-o", "p.h5")
    for balance, is_halved in (0.5, False), (1e-5, True):
        pdmcc("pet", "p.h5", "-o", "out.h5", "--force", "--max-iter", 90, "--", "-pet_balance",
              balance, status=None)
        with h5py.File("out.h5") as result:
            assert (result["state/scalars"].attrs["subsets"] < 12) == is_halved


def test_subsets_save_half_of_the_passes(pdmcc):
    pdmcc("simulate", "pet", "--rings", 4, "--span", 3, "--size", 32, "--views", 48, "--activity",
          0.1, "-o", "p.h5")
    pdmcc("pet", "p.h5", "-o", "many.h5")
    pdmcc("pet", "p.h5", "-o", "one.h5", "--max-iter", 1, status=3)
    with h5py.File("one.h5", "r+") as result:
        result["state/scalars"].attrs["subsets"] = 1.0
    pdmcc("resume", "one.h5", "--max-iter", 1000)
    with h5py.File("many.h5") as many, h5py.File("one.h5") as one:
        shuffled, plain = (result["state/scalars"].attrs["data_passes"] for result in (many, one))
        assert shuffled < min(35, plain / 2) and many.attrs["fit_verdict"] == "good"


@pytest.mark.parametrize("span, activity, ranks", [(1, 0.005, 3), (3, 0.003, 1), (1, 0.1, 2)])
def test_a_list_has_the_objective_of_its_sinogram(solve, span, activity, ranks):
    scanner = Scanner(span=span)
    factors = np.random.default_rng(1).uniform(0.5, 1, scanner.shape)
    mu = 0.01 * TRUTH
    passed = np.exp(-joseph_matrix(scanner.ends, SHAPE, SPACING) @ mu.ravel())
    matrix = matrix_of(scanner).multiply((factors.ravel() * passed)[:, None])
    counts = draw(matrix @ TRUTH.ravel() * activity + 0.01, scanner.shape)
    np.save("f.npy", factors)
    np.save("mu.npy", mu)
    others = event_words(np.ones(50, int))
    words = np.r_[others, time_tag(100), event_words(counts), 0xFFFF0000, time_tag(250), others]
    image, objective = solve(scanner.write_list("a.hdr", words), *GRID, *BRIEFLY, "--background",
                             0.01, "--factors", "f.npy", "--attenuation", "mu.npy", "--time-window",
                             "0.1:0.25", ranks=ranks)
    assert objective == pytest.approx(objective_of(image, matrix @ image.ravel() + 0.01, counts))
    held = dataset("out.h5", "state/pet/ratio").size
    assert held == counts.size if activity > 0.01 else held < counts.sum() + 48 < counts.size / 4


def test_a_list_resumes_on_other_ranks(pdmcc):
    scanner = Scanner()
    counts = draw(matrix_of(scanner) @ TRUTH.ravel() * 0.003 + 0.05, scanner.shape)
    delayed = draw(np.full(counts.size, 0.05), scanner.shape, 1)
    run = ["pet", scanner.write_list("a.hdr", event_words(counts, delayed)), *GRID, "--tol", 0]
    pdmcc(*run, "--max-iter", 8, "-o", "unbroken.h5")
    pdmcc(*run, "--max-iter", 4, "-o", "out.h5", ranks=2)
    pdmcc("resume", "out.h5", "--max-iter", 8, ranks=3)
    assert difference("out.h5", "unbroken.h5") < 1e-6


def test_randoms_follow_the_detectors_and_gaps_are_left_out(solve):
    """On an mMR's ring, with singles that differ from detector to detector."""
    scanner = Scanner(rings=2, most=1, detectors=504, views=252, bins=40, radius=335)
    view, offset = np.ix_(np.arange(252), np.arange(40) - 20)
    places = (view + offset // 2) % 504, (view - (offset + 1) // 2 + 252) % 504
    singles = np.random.default_rng(2).uniform(0.5, 1.5, (2, 504)) * (np.arange(504) % 9 > 0)
    randoms = 30 * np.array([singles[a][places[0]] * singles[b][places[1]]
                             for each in scanner.segments for (a, b), in scanner.planes(each)])
    shape, spacing = (3, 10, 10), (4, 8.1, 8.1)
    sums = matrix_of(scanner, shape, spacing) @ ball_image(shape, spacing, (0, 5, 9), 25).ravel()
    counts = draw(0.2 * sums.reshape(scanner.shape) * (randoms > 0) + randoms, scanner.shape)
    np.save("c.npy", randoms)
    mmr, run = {"originating system": 2008}, ["--size", 10, "--pixel-size", 8.1, *BRIEFLY]
    known, objective = solve(scanner.write_siemens("a.hs", counts, **mmr), *run, "--background",
                             "c.npy")
    assert attributes("out.h5")["misfit_over_noise"] < 1.05
    words = event_words(counts, draw(randoms, scanner.shape, 3))
    image, estimated = solve(scanner.write_list("a.hdr", words, **mmr), *run)
    assert estimated == pytest.approx(objective, 0.1)
    np.save("c.npy", (randoms > 0) * randoms[randoms > 0].mean())
    assert solve("a.hdr", *run, "--background", "c.npy")[1] > 2 * objective
    assert np.linalg.norm(image - known) < 0.1 * np.linalg.norm(known)


def write_table(**columns):
    with h5py.File("a.h5", "w") as table:
        table.update(columns)
    return "a.h5"


def test_a_table_of_any_lines(solve):
    chance = np.random.default_rng(4)
    ends = chance.uniform(-40, 40, (3001, 2, 3)).astype("f4").astype(float)
    factors, background = chance.uniform(0, 2, (2, len(ends)))
    matrix = joseph_matrix(ends, SHAPE, SPACING)
    np.save("mu.npy", 0.01 * TRUTH)
    matrix = matrix.multiply((factors * np.exp(-0.01 * matrix @ TRUTH.ravel()))[:, None])
    counts = draw(matrix @ TRUTH.ravel() + background, -1)
    table = write_table(ends=ends, counts=counts, factors=factors, background=background)
    run = [table, *GRID, "--slices", 7, "--slice-thickness", 4, *BRIEFLY, "--attenuation", "mu.npy"]
    alone, _ = solve(*run)
    image, objective = solve(*run, ranks=3)
    assert objective == pytest.approx(objective_of(image, matrix @ image.ravel() + background,
                                                   counts))
    assert np.allclose(image, alone, atol=1e-6)


def test_a_table_of_events_counts_all_pairs_of_detectors(solve):
    """Two flat panels."""
    detectors = np.array([(x, y, z) for x in (-45, 45) for y in np.linspace(-41, 41, 12)
                          for z in np.linspace(-17, 17, 5)], "f4").astype(float)
    ends = detectors[np.transpose(np.triu_indices(len(detectors), 1))]
    counts = draw(joseph_matrix(ends, SHAPE, SPACING) @ TRUTH.ravel() * 0.01, -1)
    run = [*GRID, "--slices", 7, "--slice-thickness", 4, "--alpha", 200, "--tol", 1e-6]
    whole, _ = solve(write_table(ends=ends, counts=counts), *run)
    events = np.repeat(ends, counts, axis=0).reshape(-1, 6)
    image, _ = solve(write_table(ends=events, detectors=detectors), *run, ranks=2)
    assert np.linalg.norm(image - whole) < 0.02 * np.linalg.norm(whole)


@pytest.mark.parametrize("patient, signs", [("head_in", (1, 1, 1)), ("feet_in", (-1, 1, -1))])
def test_exports_put_a_source_where_it_is(pdmcc, solve, patient, signs):
    scanner = Scanner()
    source = ball_image(SHAPE, SPACING, (4, -9.15, 15.25), 1)
    sums = (matrix_of(scanner) @ source.ravel()).reshape(scanner.shape)
    image, _ = solve(scanner.write_stir("a.hs", sums, **{"patient orientation": patient}), *GRID,
                     "--alpha", 0.01, "--tol", 1e-2)
    pdmcc("export", "out.h5", "-o", "b.hv")
    assert np.allclose(np.fromfile("b.v", "f4").reshape(SHAPE), image)
    assert "first pixel offset (mm) [1] := -27.45" in Path("b.hv").read_text()
    for name in "out.h5", "b.hv":
        pdmcc("export", name, "-o", "b.nii", "--force")
        volume = nibabel.load("b.nii")
        peak = np.unravel_index(volume.get_fdata().argmax(), volume.shape)
        assert np.allclose(volume.affine @ [*peak, 1],
                           [*np.multiply([-15.25, 9.15, 4], signs), 1], atol=1e-3)


def test_an_attenuation_image_beside_the_activity_draws_a_warning(pdmcc):
    scanner = Scanner()
    balls = [ball_image(SHAPE, SPACING, (0, 0, x), 12) for x in (-15, 15)]
    scanner.write_stir("a.hs", draw(matrix_of(scanner) @ balls[0].ravel(), scanner.shape))
    for side, ball in enumerate(balls):
        np.save("mu.npy", 0.01 * ball)
        done = pdmcc("pet", "a.hs", *GRID, *BRIEFLY, "--attenuation", "mu.npy", "-o", f"{side}.h5")
        assert ("rays that miss it" in done.stderr) == side


def test_a_stack_has_a_resolution_model_too(solve):
    sums = np.random.default_rng(0).poisson(5, (12, 14))
    np.save("a.npy", sums)
    image, objective = solve("a.npy", *BRIEFLY, "--psf", 3, "--background", 1, ranks=2)
    blurred = gaussian_filter(image, 3 / np.sqrt(8 * np.log(2)), mode="constant")
    matrix = system_matrix(image.shape, 15 * np.arange(12), np.arange(15) - 7)
    assert objective == pytest.approx(objective_of(image, matrix @ blurred.ravel() + 1, sums, None))


def spoil(header, change):
    path = Path(f"{header}.raw")
    path.write_bytes(change(path.read_bytes()))
    return header


ONES, WORDS, LINES = np.ones(Scanner().shape), event_words(np.ones(99, int)), Scanner().ends[0, 1]
FAULTS = {
    "segment table gives 16 planes, but a.hs.raw: is truncated":
        lambda s: [spoil(s.write_stir("a.hs", ONES), lambda data: data[:-8])],
    "bytes more than those":
        lambda s: [spoil(s.write_siemens("a.hs", ONES), lambda data: data + data[:352])],
    "rings give it": lambda s: [s.write_stir("a.hs", ONES, **{"number of rings": 5})],
    "gives 5 segments":
        lambda s: [s.write_siemens("a.hs", ONES, **{"%maximum ring difference": 2})],
    "time-of-flight": lambda s: [s.write_list("a.hdr", WORDS, **{"%number of TOF time bins": 13})],
    "1 event lies outside the sinogram of 16 planes, 16 views and 11 bins, the first in word 99":
        lambda s: [s.write_list("a.hdr", [*WORDS, 1 << 30 | ONES.size])],
    "cut off": lambda s: [spoil(s.write_list("a.hdr", WORDS), lambda data: data[:-1])],
    "no prompts in --time-window": lambda s: [s.write_list("a.hdr", WORDS), "--time-window", "1:"],
    "not FROM:TO": lambda s: [s.write_list("a.hdr", WORDS), "--time-window", "2:1"],
    "--time-window does not apply": lambda s: [s.write_stir("a.hs", ONES), "--time-window", "0:1"],
    "give --ring-radius": lambda s: [s.write_stir("a.hs", ONES, **{"inner ring diameter (cm)": 0})],
    "2816 negative values": lambda s: [s.write_stir("a.hs", -ONES)],
    "lacks the sinogram's segment": lambda s: [
        s.write_stir("a.hs", ONES), "--factors",
        Scanner(rings=16, most=0).write_stir("f.hs", ONES, **{
            "minimum ring difference per segment": "{1}", "number of rings": 17,
            "maximum ring difference per segment": "{1}"})],
    "/detectors": lambda s: [write_table(ends=LINES)],
    "lines x 2 x 3": lambda s: [write_table(ends=LINES[..., :2])],
    "the table has 11 lines": lambda s: [write_table(ends=LINES, counts=np.ones(12))],
    "the first at (line) = (0)": lambda s: [write_table(ends=LINES, counts=-np.ones(11))],
    "only `pdmcc pet` takes": lambda s: [
        s.write_stir("a.hs", ONES), "--background",
        s.write_list("c.hdr", WORDS)],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_input_is_named(refused, cause):
    ranks = 2 if "outside" in cause or "negative" in cause else 1
    assert cause in refused("pet", *FAULTS[cause](Scanner()), "-o", "out.h5", ranks=ranks)
    assert not list(Path().glob("out*"))


def test_a_measured_list_is_described_and_sized(pdmcc, data):
    header = data / "pet/mmr_list/small_listmode_file.l.hdr"
    done = pdmcc("info", header)
    assert "218881 prompts and 35320 delayed from 0 to 0.613 s" in done.stdout
    assert "254816 of the header's" in done.stderr
    plan = pdmcc("pet", header, "--size", 86, "--pixel-size", 8.35, "--dry-run").stdout
    assert "127x86x86" in plan and "MB (problem" in plan
