"""The layouts and units of a trajectory, and what is refused or warned of."""
import h5py
import numpy as np
import pytest
import scipy.io

from format_samples import ismrmrd_xml
from support.ismrmrd import NOISE, write_scan
from support.mri import direct_transform, random_complex, spokes, write_cfl
from support.runs import attributes, dataset, difference

SIZE = 16
TRAJECTORY = spokes(28, 20, SIZE / 2)
Y, X = np.indices((SIZE, SIZE))
IMAGE = (np.hypot(Y - 7, X - 9) < 5) + 0.5 * (X < 6) * (abs(Y - 8) < 5)
MAPS = np.stack([np.exp(0.1j * X) * (1 + Y / SIZE), 2 - X / SIZE + 0j])
KSPACE = ((MAPS * IMAGE).reshape(2, -1) @ direct_transform(TRAJECTORY, IMAGE.shape).T
          + 1e-3 * random_complex(np.random.default_rng(0), 2, 560)).reshape(2, 28, 20)
SOLVE = ["--alpha", 0.01, "--tol", 0, "--max-iter", 8, "--force"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in ("k", KSPACE), ("t", TRAJECTORY), ("m", MAPS):
        np.save(name, values)


def saved(values, name="other.npy"):
    np.save(name, values)
    return name


def test_every_layout_and_unit_gives_one_image(pdmcc, tmp_path):
    pdmcc("mri", "k.npy", "--trajectory", "t.npy", "--maps", "m.npy", "-o", "usual.h5", *SOLVE)
    assert np.linalg.norm(dataset("usual.h5") - IMAGE) < 0.15 * np.linalg.norm(IMAGE)
    write_cfl(tmp_path / "k", KSPACE[..., None])
    write_cfl(tmp_path / "t", np.dstack([TRAJECTORY, 0 * TRAJECTORY[..., 0]]))
    write_cfl(tmp_path / "m", MAPS[:, None])
    scipy.io.savemat("all.mat", {"kspace": KSPACE.T, "maps": np.moveaxis(MAPS, 0, -1),
                                 "trajectory": (TRAJECTORY @ [1, 1j]).T / SIZE})
    saved(np.moveaxis(TRAJECTORY, -1, 0).reshape(2, -1) * 2 * np.pi / SIZE, "radians.npy")
    for units, arguments in [
            ("per field of view", ["k.cfl", "--trajectory", "t.cfl", "--maps", "m.cfl"]),
            ("cycles per pixel", ["all.mat:kspace", "--maps", "all.mat:maps", "--trajectory",
                                  "all.mat:trajectory"]),
            ("radians", [saved(KSPACE.reshape(2, -1)), "--trajectory", "radians.npy", "--maps",
                         "m.npy"])]:
        assert units in pdmcc("mri", *arguments, "-o", "out.h5", *SOLVE, ranks=3).stdout
        assert difference("out.h5", "usual.h5") < 1e-4


def test_ismrmrd_brings_its_trajectory_size_and_voxels(pdmcc, refused):
    """Readouts differ in length, discard a sample, and have a weight for their third value."""
    lengths = [20 - shot % 2 for shot in range(28)]
    acquisitions = [(np.pad(KSPACE[:, shot, :length], [(0, 0), (1, 0)], constant_values=9),
                     dict(trajectory_dimensions=3, discard_pre=1, traj=np.pad(
                         TRAJECTORY[shot, :length] / SIZE, [(1, 0), (0, 1)], constant_values=7)))
                    for shot, length in enumerate(lengths)]
    xml = ismrmrd_xml((1, SIZE, SIZE), trajectory="radial")
    noise = 1e-3 * random_complex(np.random.default_rng(1), 2, 64)
    write_scan(xml, [(noise, dict(flags=NOISE)), *acquisitions])
    pdmcc("mri", "scan.h5", "--maps", "m.npy", "--no-whitening", "-o", "out.h5", *SOLVE, ranks=2)
    pdmcc("mri", saved(KSPACE * (np.arange(20) < np.array(lengths)[:, None])), "--trajectory",
          "t.npy", "--maps", "m.npy", "--voxel-size", "2,1", "-o", "usual.h5", *SOLVE)
    assert difference("out.h5", "usual.h5") < 1e-4
    assert "546x2" in pdmcc("info", "scan.h5").stdout
    write_scan(xml, [(KSPACE[:, shot], {}) for shot in range(28)])
    assert "give --trajectory" in refused("mri", "scan.h5", "-o", "none.h5")
    pdmcc("mri", "scan.h5", "--trajectory", "t.npy", "-o", "out.h5", *SOLVE)


@pytest.mark.parametrize("states_kz", [False, True])
def test_ismrmrd_stack_of_stars(pdmcc, states_kz):
    image = np.arange(1, 5)[:, None, None] * IMAGE
    trajectory = np.concatenate([np.pad(TRAJECTORY, [(0, 0), (0, 0), (0, 1)], constant_values=kz)
                                 for kz in range(-2, 2)])
    kspace = (direct_transform(trajectory, image.shape) @ image.ravel()).reshape(-1, 1, 20)
    write_scan(ismrmrd_xml((4, SIZE, SIZE), trajectory="radial"), [
        (values, dict(trajectory_dimensions=2 + states_kz, traj=places[:, :2 + states_kz],
                      kspace_encode_step_2=0 if states_kz else shot // 28))
        for shot, (values, places) in enumerate(zip(kspace, trajectory))])
    pdmcc("mri", "scan.h5", "-o", "out.h5", *SOLVE)
    assert np.linalg.norm(dataset("out.h5") - image) < 0.15 * np.linalg.norm(image)


def changed(place, value):
    trajectory = TRAJECTORY.astype(type(value))
    trajectory[place] = value
    return trajectory


@pytest.mark.parametrize("trajectory, options, causes", [
    (TRAJECTORY[1:], [], ["27x20x2", "2x28x20"]),
    (changed((17, 3, 1), np.nan), [], ["other.npy", "17, 3, 1"]),
    (changed((0, 0, 0), 1j), [], ["must be real"]),
    (changed((..., 1), 0.0), [], ["ky is zero"]),
    (TRAJECTORY / SIZE, [], ["give --size"]),
    (TRAJECTORY / 8, ["--size", SIZE], ["--trajectory-units"]),
    (TRAJECTORY + 100, ["--size", SIZE], ["beyond the image's band"]),
    (TRAJECTORY * 1e30, [], ["k.npy"]),
    (TRAJECTORY, ["--size", "4x16x16"], ["--size", "kz"]),
    (TRAJECTORY, ["--size", 12, "--maps", "m.npy"], ["m.npy", "2x16x16"]),
    (TRAJECTORY, ["--mask", "m.npy"], ["2x16x16", "2x28x20"]),
    (TRAJECTORY, ["--origin", "corner"], ["--origin"]),
    (TRAJECTORY * 0.2 + 5.5, [], ["give --maps"])])
def test_refusals(refused, tmp_path, trajectory, options, causes):
    message = refused("mri", "k.npy", "--trajectory", saved(trajectory), *options, "-o", "out.h5",
                      ranks=2)
    assert all(cause in message for cause in causes), message
    assert not (tmp_path / "out.h5").exists()


def test_options_of_one_sampling_are_refused_with_the_other(refused):
    assert "--trajectory" in refused("mri", "m.npy", "--size", 8, "-o", "out.h5")
    assert "--sampling" in refused("simulate", "mri", "--shots", 8, "-o", "out.h5")
    assert "2D" in refused("simulate", "mri", "--sampling", "spiral", "--size", "8x8x8",
                           "-o", "out.h5")


def test_samples_beyond_the_band_are_left_out(pdmcc):
    solve = ["--trajectory", "t.npy", "--size", 10, *SOLVE]
    beyond = abs(TRAJECTORY).max(-1) > 6
    warning = pdmcc("mri", saved(KSPACE[0]), "-o", "all.h5", *solve).stderr
    assert f"{beyond.sum()} of its 560 samples lie beyond" in warning
    pdmcc("mri", saved(KSPACE[0] + 100 * beyond), "-o", "changed.h5", *solve)
    assert difference("changed.h5", "all.h5") == 0


def test_a_trajectory_in_the_wrong_order_is_noticed(pdmcc):
    solve = ["mri", "k.npy", "--maps", "m.npy", "--alpha", 0.01, "-o", "out.h5", "--force"]
    assert pdmcc(*solve, "--trajectory", "t.npy").stderr == ""
    rolled = np.roll(TRAJECTORY, 10, 1)
    assert "order of the samples" in pdmcc(*solve, "--trajectory", saved(rolled)).stderr
    pdmcc("simulate", "mri", "--sampling", "radial", "--size", 48, "--coils", 4, "--shots", 80,
          "-o", "scan.h5")
    with h5py.File("scan.h5", "r+") as file:
        file["trajectory"][...] = spokes(80, 48, 24)  # even angles in place of golden ones
    assert "--trajectory" in pdmcc("mri", "scan.h5", "-o", "out.h5", "--force").stderr
    assert attributes("out.h5")["fit_verdict"] == "poor"
