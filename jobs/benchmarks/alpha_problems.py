"""Problems with a known image, on which bench_alpha.py judges the default α.

The rule was chosen on `tuning`. Keep `unseen` out of any change to it, or replace its problems."""
import gzip
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Callable

import h5py
import numpy as np
import scipy.misc
from matplotlib import cbook, image
from numpy.typing import NDArray
from scipy import ndimage

from harness import Bench

Array = NDArray[Any]


@dataclass
class Problem:
    command: str
    data: Array
    truth: Array
    options: dict[str, Any] = field(default_factory=dict)  # arrays go into files

    def arguments(self, folder: Path) -> list[object]:
        def word(name: str, value: Any) -> object:
            if not isinstance(value, np.ndarray):
                return value
            np.save(folder / f"alpha-{name}.npy", value)
            return folder / f"alpha-{name}.npy"
        pairs = [(f"--{name}", word(name, value)) for name, value in self.options.items()]
        return [self.command, word("data", self.data), *(part for pair in pairs for part in pair)]

    def psnr(self, found: Array) -> float:
        """Inside the object; of magnitudes in MRI, where the coils leave the phase open."""
        smooth = ndimage.gaussian_filter(abs(self.truth), 2)
        inside = smooth > 0.15 * smooth.max()
        error = abs(found) - abs(self.truth) if self.command == "mri" else found - self.truth
        return float(10 * np.log10(abs(self.truth).max() ** 2 / np.mean(abs(error[inside]) ** 2)))


def shrunk(picture: Array, factor: int) -> Array:
    rows, columns = (size // factor for size in picture.shape)
    blocks = picture[:rows * factor, :columns * factor].reshape(rows, factor, columns, factor)
    return np.asarray(blocks.mean((1, 3)) / picture.max())


def head(factor: int) -> Array:
    """Matplotlib's sample of an MR image."""
    with gzip.open(cbook.get_sample_data("s1045.ima.gz", asfileobj=False)) as file:
        return shrunk(np.frombuffer(file.read(), ">u2").reshape(256, 256), factor)


def portrait(factor: int) -> Array:
    path = cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
    return shrunk(image.imread(path).mean(2), factor)


def discs(size: int, seed: int) -> Array:
    y, x = np.meshgrid(*2 * [np.linspace(-1, 1, size)], indexing="ij")
    picture = 0.4 * (np.hypot(y / 0.9, x / 0.7) < 1)
    for row, column, radius, value in np.random.default_rng(seed).random((8, 4)):
        picture[np.hypot(y + 0.5 - row, x + 0.4 - 0.8 * column) < 0.05 + radius / 5] = value
    return np.asarray(picture)


def simulated(bench: Bench, modality: str, size: object) -> Array:
    with h5py.File(bench.simulate(modality, "--size", size)) as file:
        return np.asarray(file["truth"])


def thorax(bench: Bench) -> Array:
    values = np.fromfile(bench.data / "pet/thorax_phantom/emission.v", "<f4")
    return values.reshape(155, 155)[13:141, 13:141].astype(float)


def torso(bench: Bench, name: str = "FDG") -> Array:
    values = np.fromfile(bench.data / f"pet/thorax_3d/{name}_g1.v", "<f4")
    return values.reshape(15, 155, 155)[:, 21:133, 21:133].astype(float)


def noise(like: Array, deviation: float) -> Array:
    parts = np.random.default_rng(like.size).normal(0, deviation, (2, *like.shape))
    return parts[0] + 1j * parts[1] if np.iscomplexobj(like) else parts[0]


def noisy(truth: Array, share_of_peak: float) -> Problem:
    return Problem("denoise", truth + noise(truth, share_of_peak * abs(truth).max()), truth)


def fourier(values: Array, dimension: int = 2, inverse: bool = False) -> Array:
    axes, transform = range(-dimension, 0), np.fft.ifftn if inverse else np.fft.fftn
    return np.fft.fftshift(transform(np.fft.ifftshift(values, axes), axes=axes, norm="ortho"), axes)


def pattern(shape: tuple[int, ...], kind: str, share: float) -> Array:
    """`regular` or `random` lines, or random `points`, and the central 24."""
    rows, columns = (np.arange(size) - size // 2 for size in shape[-2:])
    centre = abs(rows[:, None] + 0.5) < 12
    draws = np.random.default_rng(0).random((len(rows), len(columns) if kind == "points" else 1))
    if kind == "regular":
        return np.asarray(centre | (rows[:, None] % round(1 / share) == 0))
    return np.asarray((draws < share) | centre & (kind != "points" or abs(columns + 0.5) < 12))


def coil_images(truth: Array, coils: int) -> Array:
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in truth.shape[-2:]), indexing="ij")
    angles = np.linspace(0, 2 * np.pi, coils, endpoint=False).reshape(-1, *truth.ndim * [1])
    maps = np.exp((1.2 + 0.8j) * (x * np.cos(angles) + y * np.sin(angles)) * (coils > 1))
    return np.asarray(maps / np.linalg.norm(maps, axis=0) * truth)


def scanned(truth: Array, coils: int, deviation: float, kind: str, share: float) -> Problem:
    kspace = fourier(coil_images(truth, coils), truth.ndim)
    return Problem("mri", (kspace + noise(kspace, deviation)) * pattern(truth.shape, kind, share),
                   truth)


def along_shots(truth: Array, coils: int, deviation: float, shots: int, turns: float = 0,
                density: int = 1) -> Problem:
    """Of a square image: spokes with `density` samples a cycle, or arms of so many turns."""
    size = len(truth)
    angles = np.exp(2j * np.pi * np.arange(shots) / shots / (1 if turns else 2))[:, None]
    radii = np.arange(0, 1, 1 / (2 * turns * size)) ** 0.7 if turns else \
        np.arange(-1, 1, 2 / size / density)
    places = size / 2 * angles * radii * np.exp(2j * np.pi * turns * radii)
    across, down = (np.exp(-2j * np.pi / size * part[..., None] * (np.arange(size) - size // 2))
                    for part in (places.real, places.imag))
    kspace = np.stack([(down @ each * across).sum(-1) for each in coil_images(truth, coils)]) / size
    return Problem("mri", kspace + noise(kspace, deviation), truth,
                   {"trajectory": places, "size": size})


def measured(bench: Bench, name: str, kind: str, share: float, added: float = 0) -> Problem:
    """The truth is the whole scan's root sum of squares; `added` noise is a share of its peak."""
    kspace = np.load(bench.data / f"mri/{name}.npy")
    kspace = kspace.reshape(-1, *kspace.shape[-2:])
    truth = np.linalg.norm(fourier(kspace, inverse=True), axis=0)
    kspace = kspace + noise(kspace, added * truth.max())
    return Problem("mri", kspace * pattern(truth.shape, kind, share), truth)


def line_integrals(values: Array, views: int) -> Array:
    """Of each slice, by turning it, so that the solver's projector does not make its own data."""
    return np.stack([ndimage.rotate(values, angle, (-1, -2), reshape=False, order=1).sum(-2)
                     for angle in np.arange(views) * 180 / views], -2)


def counted(activity: Array, views: int, counts: float, randoms: float = 0.1,
            mu: Array | None = None) -> Problem:
    """`randoms` is a share of the counts, and μ is per pixel."""
    factors = 1 if mu is None else np.exp(-line_integrals(mu, views))
    means = factors * line_integrals(activity, views)
    scale, background = counts / means.sum(), randoms * counts / means.size
    sinogram = np.random.default_rng(1).poisson(scale * means + background)
    options = {"background": background} | ({} if mu is None else {"factors": factors})
    return Problem("pet", sinogram, scale * activity, options)


def tuning(bench: Bench) -> dict[str, Callable[[], Problem]]:
    scan, phantom = partial(measured, bench), partial(simulated, bench)
    stairs = partial(shrunk, scipy.misc.ascent())
    return {
        "stairs, noise 2 %": lambda: noisy(stairs(2), 0.02),
        "stairs, noise 20 %": lambda: noisy(stairs(2), 0.2),
        "shapes, noise 10 %": lambda: noisy(phantom("denoise", 128), 0.1),
        "head, noise 5 %": lambda: noisy(head(2), 0.05),
        "3D shapes, noise 40 %": lambda: noisy(phantom("denoise", "32x40x40"), 0.4),
        "discs, 1 coil, random lines, noise 5 %":
            lambda: scanned(discs(128, 0), 1, 0.05, "random", 0.33),
        "head, 8 coils, every 3rd line, noise 1 %":
            lambda: scanned(head(2), 8, 0.01, "regular", 1 / 3),
        "head, 1 coil, points, noise 10 %": lambda: scanned(head(2), 1, 0.1, "points", 0.4),
        "measured at 3 T, 1 coil, random lines": lambda: scan("phantom_3T_1coil", "random", 0.33),
        "measured at 7 T, 1 coil, random lines": lambda: scan("phantom_7T_1coil", "random", 0.33),
        "measured at 3 T, 2 coils, every 2nd line":
            lambda: scan("phantom_3T_2coil", "regular", 0.5),
        "discs, 1 coil, 50 spokes, noise 5 %": lambda: along_shots(discs(96, 0), 1, 0.05, 50),
        "head, 4 coils, 64 spokes, noise 1 %": lambda: along_shots(head(2), 4, 0.01, 64, 0, 2),
        "head, 1 coil, 200 spokes, noise 10 %": lambda: along_shots(head(2), 1, 0.1, 200),
        "phantom, 4 coils, spiral, noise 2 %":
            lambda: along_shots(phantom("mri", 96), 4, 0.02, 8, 4),
        "thorax, 1e4 counts": lambda: counted(thorax(bench), 96, 1e4),
        "thorax, 1e5 counts": lambda: counted(thorax(bench), 96, 1e5),
        "thorax, 1e7 counts": lambda: counted(thorax(bench), 96, 1e7),
        "Shepp-Logan, 1e6 counts": lambda: counted(phantom("pet", 96), 64, 1e6),
        "head, 3e4 counts, no randoms": lambda: counted(head(4), 48, 3e4, 0)}


def unseen(bench: Bench) -> dict[str, Callable[[], Problem]]:
    scan, phantom = partial(measured, bench), partial(simulated, bench)

    def attenuated(counts: float) -> Problem:
        return counted(torso(bench)[7], 84, counts, 0.3, 0.3129 * torso(bench, "CTAC")[7])

    def complex_image() -> Array:
        return fourier(np.load(bench.data / "mri/phantom_3T_1coil.npy"), inverse=True)

    return {
        "portrait, noise 3 %": lambda: noisy(portrait(2), 0.03),
        "raccoon, noise 8 %": lambda: noisy(shrunk(scipy.misc.face(gray=True), 2), 0.08),
        "discs, noise 50 %": lambda: noisy(discs(96, 1), 0.5),
        "measured at 3 T, complex, noise 10 %": lambda: noisy(complex_image(), 0.1),
        "3D torso, noise 5 %": lambda: noisy(torso(bench)[:, 24:88], 0.05),
        "portrait, 4 coils, random lines, noise 3 %":
            lambda: scanned(portrait(4), 4, 0.03, "random", 0.25),
        "3D phantom, 2 coils, every 2nd line, noise 10 %":
            lambda: scanned(abs(phantom("mri", "16x48x40")), 2, 0.1, "regular", 0.5),
        "measured bottle, 4 coils, every 3rd line":
            lambda: scan("radial_2d/cartesian", "regular", 1 / 3),
        "measured bottle, 4 coils, points, noise 5 % added":
            lambda: scan("radial_2d/cartesian", "points", 0.2, 0.05),
        "measured at 7 T, 1 coil, points": lambda: scan("phantom_7T_1coil", "points", 0.5),
        "measured at 3 T, 2 coils, random lines": lambda: scan("phantom_3T_2coil", "random", 0.4),
        "discs, 4 coils, spiral, noise 10 %": lambda: along_shots(discs(80, 3), 4, 0.1, 6, 6),
        "portrait, 2 coils, 80 spokes, noise 3 %":
            lambda: along_shots(portrait(4)[:128], 2, 0.03, 80, 0, 2),
        "stairs, 1 coil, spiral, noise 5 %":
            lambda: along_shots(shrunk(scipy.misc.ascent(), 4), 1, 0.05, 16, 4),
        "attenuated torso, 3e4 counts": lambda: attenuated(3e4),
        "attenuated torso, 2e6 counts": lambda: attenuated(2e6),
        "3D torso, 3e5 counts": lambda: counted(torso(bench)[4:10, ::2, ::2], 42, 3e5),
        "discs, 32 views, 3e5 counts": lambda: counted(discs(80, 2), 32, 3e5),
        "Shepp-Logan, 1e5 counts": lambda: counted(phantom("pet", 160), 120, 1e5)}
