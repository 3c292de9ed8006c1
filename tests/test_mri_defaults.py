"""What pdmcc mri makes of a user's files with few options or none."""
import numpy as np
import pytest

from support.mri import centred_fft, objective, random_complex, result

BRAIN_OPTIMUM = 9.961480  # from 2500 PDPS iterations in NumPy


def relative_difference(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def coil_scan(shape, coils=4, noise=0.01):
    """(k-space, image, maps) of a ball, sampled on every other line and in the centre."""
    position = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))
    image = (((position - 0.1) ** 2).sum(0) < 0.5) * (1 + 0.3 * position[-1])
    angles = 2 * np.pi * np.arange(coils) / coils
    nearness = np.stack([np.cos(a) * position[-2] + np.sin(a) * position[-1] for a in angles])
    maps = np.exp((0.8 + 0.9j) * nearness + 0.3j * position[0])
    maps /= np.linalg.norm(maps, axis=0)
    kspace = centred_fft(maps * image, len(shape))
    kspace += noise * random_complex(np.random.default_rng(1), *kspace.shape)
    line = np.arange(shape[-2]) - shape[-2] // 2
    return kspace * ((line % 2 == 0) | (abs(line) <= 8))[:, None], image, maps


def test_brain_reaches_its_optimum_and_needs_no_maps(pdmcc, tmp_path, data):
    files = data / "mri" / "brain_8coil_poisson.npy", data / "mri" / "brain_8coil_maps.npy"
    options = "--alpha", 0.003, "--boundary", "periodic"
    pdmcc("mri", files[0], "--maps", files[1], *options, "-o", "given.h5", ranks=2)
    pdmcc("mri", files[0], "-o", "estimated.h5")
    image, (kspace, maps) = result(tmp_path / "given.h5")[0], map(np.load, files)
    value = objective(image, kspace, kspace.any(0), 0.003, maps, periodic=True)
    assert -1e-6 < value / BRAIN_OPTIMUM - 1 < 1e-4
    assert relative_difference(abs(result(tmp_path / "estimated.h5")[0]), abs(image)) < 0.05


@pytest.mark.parametrize("shape, real", [((97, 84), False), ((14, 45, 22), True)])
def test_estimated_maps_and_alpha_recover_the_image(pdmcc, tmp_path, shape, real):
    kspace, image, _ = coil_scan(shape)
    np.save(tmp_path / "kspace.npy", kspace)
    arguments = ["mri", "kspace.npy", *["--real"] * real, "--tol", 0, "--max-iter", 30]
    printed = pdmcc(*arguments, "-o", "one.h5").stdout
    pdmcc(*arguments, "-o", "three.h5", ranks=3)
    found = result(tmp_path / "one.h5")[0]
    assert relative_difference(found if real else abs(found), image) < 0.05
    assert abs(result(tmp_path / "three.h5")[0] - found).max() < 1e-9
    assert "from noise of" in printed


def test_alpha_follows_the_noise(pdmcc, tmp_path):
    noise = random_complex(np.random.default_rng(2), 128, 128)
    bump = np.exp(-8 * (np.linspace(-1, 1, 128)[:, None] ** 2 + np.linspace(-1, 1, 128) ** 2))
    for deviation in 1e-3, 0.1:
        np.save(tmp_path / "kspace.npy", centred_fft(bump, 2) + deviation * noise)
        printed = pdmcc("mri", "kspace.npy", "-o", "out.h5", "--force", "--tol", 0.01).stdout
        stated = printed.split("from noise of ")[1].split()[0]
        assert float(stated) == pytest.approx(deviation, rel=0.1)
        assert 0.1 < result(tmp_path / "out.h5")[1]["alpha"] / deviation < 3


@pytest.mark.parametrize("origin", ["corner", "fft"])
def test_uncentred_kspace_gets_a_warning_whose_advice_works(pdmcc, tmp_path, origin):
    image = coil_scan((31, 40))[1]
    spectra = {"corner": np.fft.ifftshift(centred_fft(image, 2)),
               "fft": np.fft.fft2(image, norm="ortho")}
    np.save(tmp_path / "kspace.npy", spectra[origin])
    arguments = "mri", "kspace.npy", "--alpha", 1e-4, "-o", "out.h5", "--force"
    assert f"add --origin {origin}" in pdmcc(*arguments).stderr
    assert pdmcc(*arguments, "--origin", origin).stderr == ""
    assert relative_difference(result(tmp_path / "out.h5")[0], image) < 1e-3


def test_masks_and_maps_may_come_in_other_shapes(pdmcc, tmp_path):
    kspace, _, maps = coil_scan((38, 21))
    sampled = kspace != 0
    arguments = "--alpha", 0.01, "--tol", 0, "--max-iter", 5, "-o", "out.h5", "--force"
    images = []
    for mask, axes in (sampled[0, :, 0], "cyx"), (sampled, "cyx"), (sampled[0] + 0j, "xyc"):
        for name, values in ("kspace", kspace), ("maps", maps), ("mask", mask):
            np.save(tmp_path / name, values.T if axes == "xyc" else values)
        pdmcc("mri", "kspace.npy", "--maps", "maps.npy", "--mask", "mask.npy", "--axes", axes,
              *arguments)
        images.append(result(tmp_path / "out.h5")[0])
    assert all(abs(image - images[0]).max() < 1e-12 for image in images)


def spoiled(values, place, value):
    values = np.array(values, dtype=np.result_type(values, value))
    values[place] = value
    return values


GOOD = coil_scan((20, 20))[0]


@pytest.mark.parametrize("role, values, cause, ranks", [
    ("kspace", spoiled(GOOD, (2, 19, 3), np.nan), "NaN", 3),
    ("kspace", 0 * GOOD, "only zeros", 1),
    ("kspace", spoiled(GOOD, np.s_[:, 1::2], 0), "give --maps", 1),
    ("maps", np.ones((4, 20, 19)), "4x20x19", 3),
    ("maps", np.zeros((4, 20, 20)), "all zero", 1),
    ("mask", spoiled(np.ones((20, 20)), (19, 1), -1), "negative", 3),
    ("mask", spoiled(np.ones((4, 20, 20)), (3, 2, 1), 0), "every coil", 1),
    ("mask", np.ones(20), "several axes", 1),
    ("mask", np.ones((20, 7)), "20x7", 1),
], ids=lambda value: value if isinstance(value, str) else "")
def test_bad_input_is_refused(refused, tmp_path, role, values, cause, ranks):
    np.save(tmp_path / "kspace.npy", GOOD)
    np.save(tmp_path / f"{role}.npy", values)
    option = [f"--{role}", f"{role}.npy"] * (role != "kspace")
    message = refused("mri", "kspace.npy", *option, "-o", "out.h5", ranks=ranks)
    assert f"{role}.npy" in message and cause in message
    assert not (tmp_path / "out.h5").exists()
