"""pdmcc mri against NumPy's FFT and a conic solver, on any number of ranks."""
from dataclasses import dataclass
from typing import Optional

import h5py
import numpy as np
import pytest

from support import conic
from support.mri import centred_fft, objective, random_complex, result

ROUNDING = 1e-7  # the multigrid cycle finds each step in single precision


@dataclass
class Case:
    shape: tuple
    varies: str  # the axes along which the mask varies
    coils: int = 0  # 0 for no maps
    real: bool = False
    periodic: bool = False
    spacing: Optional[tuple] = None
    has_zero_frequency: bool = True
    alpha_share: float = 0.08  # of the image's step

    def __str__(self):
        size = "x".join(map(str, self.shape))
        return f"{size}-{self.varies or 'full'}-{self.coils}-{'real' if self.real else 'complex'}"

    def write(self, folder, scale=1.0):
        """Saves a seeded problem, and returns its arguments."""
        random = np.random.default_rng(sum(self.shape))
        letters = "zyx"[-len(self.shape):]
        pattern = [n if a in self.varies else 1 for n, a in zip(self.shape, letters)]
        self.mask = random.integers(0, 3, pattern) if self.varies else np.full(pattern, 2)
        self.mask[tuple(n // 2 for n in pattern)] = 2 * self.has_zero_frequency
        self.maps = 1 + 0.5 * random_complex(random, self.coils, *self.shape) if self.coils else 1
        image = (np.indices(self.shape).sum(0) > sum(self.shape) / 2) * np.exp(0.4j)
        clean = centred_fft(self.maps * image, len(self.shape))
        self.kspace = scale * (clean + 0.1 * random_complex(random, *clean.shape))
        self.alpha = self.alpha_share * scale
        for name in "kspace", "mask", "maps":
            np.save(folder / f"{name}.npy", getattr(self, name))
        return ["mri", "kspace.npy", "--mask", "mask.npy", "--alpha", self.alpha, "--force",
                "-o", "out.h5", "--axes", "c" * (self.coils > 0) + letters,
                *["--maps", "maps.npy"] * (self.coils > 0), *["--real"] * self.real,
                *["--boundary", "periodic"] * self.periodic,
                *(["--voxel-size", ",".join(map(str, self.spacing))] if self.spacing else [])]

    def objective(self, image):
        return objective(image, self.kspace, self.mask, self.alpha, self.maps, self.periodic,
                         self.spacing)

    def optimum(self):
        root, axes = np.sqrt(self.mask), len(self.shape)
        columns = [(root * centred_fft(self.maps * unit.reshape(self.shape), axes)).ravel()
                   for unit in np.eye(np.prod(self.shape))]
        operator, data = np.stack(columns, 1), (root * self.kspace).ravel()
        if not self.has_zero_frequency:  # cvxopt needs the mean fixed, which costs nothing
            operator, data = np.vstack([operator, np.ones(len(columns))]), np.append(data, 0)
        return conic.least_squares_optimum(operator, data, self.alpha, self.shape, not self.real,
                                           self.periodic, self.spacing)[0]


EVERY_METHOD = [Case((7, 6), "y", real=True), Case((5, 8), "yx", 2)]
TINY = EVERY_METHOD + [
    Case((6, 7), "x", periodic=True, spacing=(1, 2.5)),
    Case((7, 5), "yx", real=True, has_zero_frequency=False),
    Case((8, 5), "y", has_zero_frequency=False),
    Case((6, 6), "", real=True),
    Case((4, 7), ""),
    Case((6, 5), "y", 3, real=True, periodic=True),
    Case((5, 6), "", 1),
    Case((3, 4, 5), "zy", real=True, spacing=(3, 1, 1.5)),
    Case((4, 3, 3), "zyx"),
    Case((4, 3, 3), "y", 2, spacing=(1, 2, 1)),
]
# Those with a strong α get a coarse start.
SHARED = [
    Case((83, 59), "y", real=True, alpha_share=1),
    Case((43, 102), "yx", periodic=True),
    Case((68, 67), "yx", 2, alpha_share=1),
    Case((17, 16, 19), "zy", 2, real=True, spacing=(2, 1, 1)),
    Case((3, 38, 37), "zyx", 2),
]


@pytest.mark.parametrize("case, method", [(case, "auto") for case in TINY] + [
    (case, method) for case in EVERY_METHOD for method in ("pdmcc", "pdmcc-nonergodic", "pdps")],
    ids=str)
def test_matches_the_conic_solver(pdmcc, tmp_path, case, method):
    pdmcc(*case.write(tmp_path), "--method", method, "--tol", 1e-8, "--levels", 2)
    image, attributes = result(tmp_path / "out.h5")
    assert image.shape == case.shape and np.isrealobj(image) == case.real
    assert attributes["objective"] == pytest.approx(case.objective(image), rel=1e-10)
    assert attributes["objective"] == pytest.approx(case.optimum(), rel=1e-6)


@pytest.mark.parametrize("case, counts", zip(SHARED, [(2, 3, 5), (3,), (2,), (3,), (5,)]), ids=str)
def test_ranks_agree(pdmcc, tmp_path, case, counts):
    arguments = [*case.write(tmp_path), "--tol", 0, "--max-iter", 12]
    pdmcc(*arguments)
    alone, attributes = result(tmp_path / "out.h5")
    assert attributes["objective"] == pytest.approx(case.objective(alone), rel=1e-10)
    for ranks in counts:
        pdmcc(*arguments, ranks=ranks)
        assert np.abs(result(tmp_path / "out.h5")[0] - alone).max() < ROUNDING


@pytest.mark.parametrize("case", [SHARED[0], SHARED[2]], ids=str)
def test_units_do_not_matter_and_converged_is_true(pdmcc, tmp_path, case):
    pdmcc(*case.write(tmp_path), "--tol", 1e-7)
    optimum = result(tmp_path / "out.h5")[1]["objective"]
    counts = []
    for scale in 1e-4, 1e4:
        pdmcc(*case.write(tmp_path, scale))
        image, attributes = result(tmp_path / "out.h5")
        assert attributes["status"] == "converged"
        assert -1e-6 < case.objective(image) / scale**2 / optimum - 1 < 1e-3
        counts.append(attributes["iterations"])
    assert counts[0] == counts[1]


def test_coils_resume_on_other_ranks(pdmcc, tmp_path):
    arguments = [*SHARED[2].write(tmp_path), "--tol", 0]
    pdmcc(*arguments, "--max-iter", 20)
    unbroken = result(tmp_path / "out.h5")[0]
    pdmcc(*arguments, "--max-iter", 8, ranks=2)
    pdmcc("resume", "out.h5", "--max-iter", 20, ranks=3)
    assert np.abs(result(tmp_path / "out.h5")[0] - unbroken).max() < ROUNDING


@pytest.mark.parametrize("size, coils", [("37x30", 1), ("9x28x11", 3)])
def test_simulation_follows_the_model_on_any_ranks(pdmcc, tmp_path, size, coils):
    arguments = ["simulate", "mri", "--size", size, "--coils", coils, "--noise", 0.01]
    pdmcc(*arguments, "-o", "one.h5")
    pdmcc(*arguments, "-o", "three.h5", ranks=3)
    with h5py.File(tmp_path / "one.h5") as one, h5py.File(tmp_path / "three.h5") as three:
        for name in one:
            assert np.abs(one[name][()] - three[name][()]).max() < 1e-12
        truth, kspace, mask = (one[name][()] for name in ("truth", "kspace", "mask"))
        maps, alpha = one["maps"][()] if coils > 1 else np.ones(1), one.attrs["alpha"]
    assert truth.shape == tuple(map(int, size.split("x"))) and 0.5 < np.abs(truth).max() <= 1
    assert np.allclose((np.abs(maps) ** 2).sum(0), 1)
    noise = np.sqrt(mask) * (kspace - centred_fft(maps * truth, truth.ndim))
    sampled = np.broadcast_to(mask > 0, noise.shape)
    assert noise[sampled].real.std() == pytest.approx(0.01, rel=0.1) and not kspace[~sampled].any()
    pdmcc("mri", "one.h5", "-o", "out.h5")
    image, attributes = result(tmp_path / "out.h5")
    assert np.isrealobj(image) == (coils == 1)
    assert attributes["objective"] == pytest.approx(objective(image, kspace, mask, alpha, maps))
    assert attributes["objective"] < objective(truth, kspace, mask, alpha, maps)
