"""A stack of slices equals its slices solved one by one, on any number of ranks."""
import os
import re
import signal

import h5py
import numpy as np
import pytest

from support.ismrmrd import line, write_scan
from support.mri import centred_fft, random_complex
from support.runs import (attributes, await_condition, dataset, difference, processes_of, running)

SLICES, COILS, HEIGHT, WIDTH = 3, 3, 24, 20
STACK = ["mri", "stack.npy", "--axes", "scyx"]
ROUNDING = 1e-6


@pytest.fixture(autouse=True)
def scan(tmp_path, monkeypatch):
    """K-space, maps and masks that differ from slice to slice. As many coils as slices."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    y, x = np.meshgrid(np.linspace(-1, 1, HEIGHT), np.linspace(-1, 1, WIDTH), indexing="ij")
    images = np.array([(x**2 + y**2 < 0.3 + 0.1 * s) + (x > 0.1 * s) * (y**2 + x**2 < 0.2) * 1j
                       for s in range(SLICES)])
    maps = np.array([[np.exp(0.5 * x * np.cos(2 * c + s) + 0.5 * y * np.sin(2 * c + s) + 1j * c)
                      for c in range(COILS)] for s in range(SLICES)])
    masks = np.repeat(random.random((SLICES, HEIGHT, 1)) < 0.6, WIDTH, axis=2)
    masks[:, 8:16] = True
    kspace = centred_fft(maps * images[:, None], 2) + 0.03 * random_complex(random, *maps.shape)
    kspace = kspace.astype("c8")
    np.save("stack.npy", kspace)
    np.save("maps.npy", maps)
    np.save("masks.npy", masks)
    return kspace, maps, masks


def one_by_one(pdmcc, inputs, *options):
    for s, arguments in enumerate(inputs):
        pdmcc("mri", *arguments, *options, "-o", f"{s}.h5", "--force")
    return (np.array([dataset(f"{s}.h5") for s in range(len(inputs))]),
            [attributes(f"{s}.h5") for s in range(len(inputs))])


def saved(**arrays):
    """The arguments for each slice, with its own part of each array."""
    inputs = [[] for _ in range(SLICES)]
    for name, array in arrays.items():
        for s in range(SLICES):
            np.save(f"{name}{s}.npy", array[s])
            inputs[s] += [f"--{name}"] * (name != "kspace") + [f"{name}{s}.npy"]
    return inputs


def assert_image(path, expected):
    assert dataset(path).shape == expected.shape
    assert np.abs(dataset(path) - expected).max() < ROUNDING * np.abs(expected).max()


def test_fewer_as_many_and_more_ranks_than_slices(pdmcc, scan, tmp_path):
    kspace, maps, masks = scan
    images, alone = one_by_one(pdmcc, saved(kspace=kspace, maps=maps, mask=masks), "--alpha", 0.02)
    before = set(tmp_path.iterdir())
    for ranks in 1, 2, 3, 7:
        pdmcc(*STACK, "--maps", "maps.npy", "--mask", "masks.npy", "--alpha", 0.02, "-o", "out.h5",
              "--force", ranks=ranks)
        assert_image("out.h5", images)
        whole = attributes("out.h5")
        assert whole["status"] == "converged"
        assert whole["objective"] == pytest.approx(sum(one["objective"] for one in alone))
        assert whole["objective"] == pytest.approx(dataset("out.h5", "history/objective")[-1])
        assert list(dataset("out.h5", "slices/iterations")) == [one["iterations"] for one in alone]
    assert {path.name for path in set(tmp_path.iterdir()) - before} == {"out.h5", "out.xdmf"}


def test_maps_and_masks_may_be_common_and_slices_may_come_last(pdmcc, scan):
    kspace, maps, masks = scan
    np.save("common_maps.npy", maps[0])
    np.save("common_mask.npy", masks[0, :, 0])
    common = ["--maps", "common_maps.npy", "--mask", "common_mask.npy", "--alpha", 0.02]
    images, _ = one_by_one(pdmcc, saved(kspace=kspace), *common)
    pdmcc(*STACK, *common, "-o", "out.h5")
    assert_image("out.h5", images)
    np.save("last.npy", np.asfortranarray(np.moveaxis(kspace, 0, -1)))
    pdmcc("mri", "last.npy", "--axes", "cyxs", *common, "-o", "last.h5", ranks=2)
    assert_image("last.h5", images)


def test_the_default_alpha_is_the_median_on_any_ranks(pdmcc, scan):
    _, alone = one_by_one(pdmcc, saved(kspace=scan[0]))
    for ranks in 1, 2, 5:
        pdmcc(*STACK, "-o", "out.h5", "--force", ranks=ranks)
        assert attributes("out.h5")["alpha"] == pytest.approx(
            np.median([one["alpha"] for one in alone]), rel=1e-6)


def test_one_coil_in_barts_layout_and_back(pdmcc, scan):
    kspace = scan[0][:, 0] * scan[2]
    images, _ = one_by_one(pdmcc, saved(kspace=kspace), "--alpha", 0.02)
    sizes = f"{WIDTH} {HEIGHT} {'1 ' * 11}{SLICES}"
    with open("k.hdr", "w") as header:
        header.write(f"# Dimensions\n{sizes}\n")
    kspace.tofile("k.cfl")
    pdmcc("mri", "k.cfl", "--alpha", 0.02, "--voxel-size", "5,1,1", "-o", "out.h5", ranks=2)
    assert_image("out.h5", images)
    pdmcc("export", "out.h5", "-o", "image.cfl")
    assert sizes in open("image.hdr").read()
    assert re.search(r"axes +syx\nspacing \(mm\) +s 5, y 1, x 1", pdmcc("info", "out.h5").stdout)
    assert ">5 1 1<" in open("out.xdmf").read()
    pdmcc("export", "out.h5", "-o", "image.nii")
    assert "z 5, y 1, x 1" in pdmcc("info", "image.nii").stdout
    plan = pdmcc("mri", "k.cfl", "--dry-run", "--ranks", 12).stdout
    assert "3 slices, solved 3 at a time, each on 4 ranks" in plan


def test_fastmri(pdmcc, scan):
    with h5py.File("scan.h5", "w") as file:
        file["kspace"], file["reconstruction_rss"] = scan[0], np.zeros((SLICES, 2, 2))
    images, _ = one_by_one(pdmcc, [[f"scan.h5:slice={s}"] for s in range(SLICES)], "--alpha", 0.02)
    pdmcc("mri", "scan.h5", "--alpha", 0.02, "-o", "out.h5", ranks=2)
    assert_image("out.h5", images)


def header(trajectory):
    space = (f"<matrixSize><x>{WIDTH}</x><y>{HEIGHT}</y><z>1</z></matrixSize><fieldOfView_mm>"
             f"<x>{2 * WIDTH}</x><y>{2 * HEIGHT}</y><z>3</z></fieldOfView_mm>")
    return (f"<ismrmrdHeader><encoding><encodedSpace>{space}</encodedSpace><reconSpace>{space}"
            f"</reconSpace><encodingLimits><kspace_encoding_step_1><minimum>0</minimum><maximum>"
            f"{HEIGHT - 1}</maximum><center>{HEIGHT // 2}</center></kspace_encoding_step_1>"
            f"</encodingLimits><trajectory>{trajectory}</trajectory></encoding></ismrmrdHeader>")


def write_ismrmrd(kspace, masks, positions):
    write_scan(header("cartesian"), [
        line(kspace[s, :, y], y, centre=WIDTH // 2, slice=2 * s + 1, position=(0, 0, positions[s]),
             read_dir=(1, 0, 0), phase_dir=(0, 1, 0), slice_dir=(0, 0, 1))
        for y in range(HEIGHT) for s in range(SLICES) if masks[s, y, 0]])


def test_ismrmrd_with_its_positions(pdmcc, scan):
    kspace, _, masks = scan
    write_ismrmrd(kspace, masks, [10, 6, 2])
    pdmcc("export", "scan.h5", "-o", "read.npy")
    assert np.array_equal(np.load("read.npy"), kspace * masks[:, None])
    images, _ = one_by_one(pdmcc, [[f"scan.h5:slice={s}"] for s in (1, 3, 5)], "--alpha", 0.02)
    pdmcc("mri", "scan.h5", "--alpha", 0.02, "-o", "out.h5", ranks=2)
    assert_image("out.h5", images)
    with h5py.File("out.h5") as file:
        place = file["image"].attrs
        assert place["spacing_s"] == 4 and place["lps_origin"][2] == 10
        assert list(place["lps_direction_z"]) == [0, 0, -1]
    assert ">-4 2 2<" in open("out.xdmf").read()
    write_ismrmrd(kspace, masks, [0, 8, 4])
    assert "not evenly spaced" in pdmcc("mri", "scan.h5", "--alpha", 0.02, "-o", "odd.h5").stderr


@pytest.fixture
def radial(pdmcc):
    """K-space, and a trajectory that turns from slice to slice."""
    pdmcc("simulate", "mri", "--sampling", "radial", "--size", 24, "--coils", 2, "-o", "p.h5")
    kspace, trajectory = dataset("p.h5", "kspace"), dataset("p.h5", "trajectory")
    turned = [trajectory, trajectory[..., ::-1], -trajectory]
    return np.array([kspace * (1 + s) for s in range(SLICES)]), np.array(turned)


@pytest.mark.parametrize("is_common", [True, False])
def test_along_a_trajectory(pdmcc, radial, is_common):
    kspace, trajectories = radial
    if is_common:
        trajectories[:] = trajectories[0]
    images, _ = one_by_one(pdmcc, saved(kspace=kspace, trajectory=trajectories), "--alpha", 0.02)
    np.save("stack.npy", kspace)
    np.save("trajectory.npy", trajectories[0] if is_common else trajectories)
    pdmcc(*STACK, "--trajectory", "trajectory.npy", "--alpha", 0.02, "-o", "out.h5", ranks=2)
    assert_image("out.h5", images)


def test_ismrmrd_with_its_trajectories(pdmcc, radial):
    kspace, trajectories = radial
    write_scan(header("radial"), [
        line(kspace[s, :, shot], shot, slice=s, trajectory_dimensions=2, traj=trajectories[s, shot])
        for shot in range(kspace.shape[2]) for s in range(SLICES)])
    images, _ = one_by_one(pdmcc, [[f"scan.h5:slice={s}"] for s in range(SLICES)], "--alpha", 0.02)
    pdmcc("mri", "scan.h5", "--alpha", 0.02, "-o", "out.h5", ranks=2)
    assert_image("out.h5", images)


def test_a_list_of_alphas_resumes_on_other_ranks(pdmcc, scan):
    solve = ["--maps", "maps.npy", "--alpha", "0.01,0.1", "--tol", 1e-5]
    images, _ = one_by_one(pdmcc, saved(kspace=scan[0], maps=scan[1]), *solve[2:])
    pdmcc(*STACK, *solve, "-o", "out.h5", "--max-time", 1e-9, ranks=2, status=3)
    assert attributes("out.h5")["status"] == "time-limit" and not dataset("out.h5")[2].any()
    pdmcc("resume", "out.h5", "--max-time", 0, "--max-iter", 4, ranks=4, status=3)
    pdmcc("resume", "out.h5", "--max-iter", 9999, "--checkpoint-every", 0.01, "--keep", "image")
    assert_image("out.h5", images)
    assert_image("out-alpha0.01.h5", np.array([dataset(f"{s}-alpha0.01.h5") for s in range(3)]))
    with h5py.File("out.h5") as file:
        assert "state" not in file


def test_a_signal_to_one_rank_stops_every_group(pdmcc, tmp_path):
    solve = [*STACK, "--alpha", 0.02, "--method", "pdps", "--maps", "maps.npy", "--tol", 0]
    with running(tmp_path, *solve, "--max-iter", 10**9, "--checkpoint-every", 0, "-o", "out.h5",
                 ranks=2) as job:
        await_condition((tmp_path / "out.h5.partial-slices").exists, job)
        os.kill(processes_of(job)[-1], signal.SIGUSR1)
        assert job.wait(120) == 3
    limit = ["--max-iter", attributes("out.h5")["iterations"] + 5]
    pdmcc("resume", "out.h5", *limit)
    pdmcc(*solve, *limit, "-o", "unbroken.h5")
    assert difference("out.h5", "unbroken.h5") < ROUNDING


def test_a_stack_starts_from_a_stack(pdmcc):
    solve = [*STACK, "--maps", "maps.npy", "--alpha", 0.02]
    pdmcc(*solve, "-o", "first.h5")
    pdmcc(*solve, "--init", "first.h5", "-o", "second.h5", ranks=2)
    assert dataset("second.h5", "history/objective")[0] == pytest.approx(
        attributes("first.h5")["objective"], rel=1e-5)


def test_bad_stacks_are_refused(refused, scan, tmp_path):
    kspace, maps, _ = scan
    with h5py.File("few.h5", "w") as file:
        file.create_dataset("maps", data=maps[:2]).attrs["axes"] = "scyx"
    assert "2 slices, but the stack has 3" in refused(*STACK, "--maps", "few.h5", "-o", "out.h5")
    kspace[1, 0, 3, 4] = np.nan
    np.save("stack.npy", kspace)
    message = refused(*STACK, "--alpha", 0.02, "--tol", 0, "--max-iter", 10**9, "-o", "out.h5",
                      ranks=3)
    assert "NaN" in message and "slice 1" in message
    assert not list(tmp_path.glob("out*"))
