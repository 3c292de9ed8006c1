"""The MRI model in NumPy, from its definition."""
import h5py
import numpy as np

from support import conic


def centred_fft(images, dimension):
    axes = range(-dimension, 0)
    spectrum = np.fft.fftn(np.fft.ifftshift(images, axes), axes=axes, norm="ortho")
    return np.fft.fftshift(spectrum, axes)


def objective(image, kspace, mask, alpha, maps=1, periodic=False, spacing=None):
    misfit = mask * np.abs(centred_fft(maps * image, image.ndim) - kspace) ** 2
    return misfit.sum() / 2 + alpha * conic.total_variation(image, periodic, spacing)


def random_complex(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def result(path):
    """The image and the root attributes of a result file."""
    with h5py.File(path) as file:
        return file["image"][()], dict(file.attrs)


def direct_transform(trajectory, shape):
    """The matrix from an image's pixels to samples at (kx, ky[, kz]), in cycles."""
    places = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2
    cycles = trajectory.reshape(-1, trajectory.shape[-1])[:, len(shape) - 1::-1] / shape
    return np.exp(-2j * np.pi * cycles @ places.T) / np.sqrt(len(places))


def spokes(count, length, reach):
    angles = np.pi * np.arange(count)[:, None, None] / count - [0, np.pi / 2]
    return np.cos(angles) * np.linspace(-reach, reach, length, endpoint=False)[:, None]


def read_cfl(stem):
    sizes = stem.with_suffix(".hdr").read_text().splitlines()[1].split()
    return np.fromfile(stem.with_suffix(".cfl"), "c8").reshape([int(size) for size in sizes[::-1]])


def write_cfl(stem, values):
    stem.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape[::-1]))}\n")
    values.astype("c8").tofile(stem.with_suffix(".cfl"))
