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
