"""Files written by other programs, read through `export` to .npy and through `info`."""
import os
import resource
import subprocess

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

from format_samples import numbers, png_file, write_absurd_files

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
VOLUME = numbers(5, 37, 21, dtype="f4")


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "<i4", ">i8", "f2", ">f4", "g", ">c8", "c16"])
def test_npy_of_any_type(read, dtype):
    array = numbers(3, 1, 4, dtype=dtype)
    np.save("a.npy", array)
    assert np.array_equal(read("a.npy"), array[:, 0])


def write_matlab_73(name, variables):
    """HDF5 behind a block of text, with the axes reversed."""
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in variables.items():
            parts = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            file[key] = parts if np.iscomplexobj(array) else array.T
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_hdf5(name, array, **keywords):
    with h5py.File(name, "w") as file:
        file.create_dataset("scan/values", data=array, **keywords)
        file["scan/note"], file["scan/angles"] = "text", np.arange(4)


def write_cfl(name, array):
    array.astype("c8").tofile(name)
    with open(name[:-3] + "hdr", "w") as file:
        file.write("# Dimensions\n" + " ".join(map(str, array.shape[::-1])))


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda name, a: np.save(name, np.asfortranarray(a)),
    "a.cfl": write_cfl,
    "contiguous.h5": write_hdf5,
    "gzip.h5": lambda name, a: write_hdf5(name, a, chunks=(2, 8, 8), compression="gzip"),
    "v5.mat": lambda name, a: scipy.io.savemat(name, {"a": a, "note": "text", "n": 3}),
    "v7.mat": lambda name, a: scipy.io.savemat(name, {"s": {"a": a}}, do_compression=True),
    "v73.mat": lambda name, a: write_matlab_73(name, {"a": a}),
    "a.nii": lambda name, a: nibabel.save(nibabel.Nifti1Image(a.T, np.eye(4)), name),
    "two.nii.gz": lambda name, a: nibabel.save(nibabel.Nifti2Image(a.T, np.eye(4)), name),
    "pair.hdr": lambda name, a: nibabel.save(nibabel.Nifti1Pair(a.T, np.eye(4)), name),
    "strips.tif": lambda name, a: tifffile.imwrite(name, a, compression="zlib", rowsperstrip=16),
    "tiles.tif": lambda name, a: tifffile.imwrite(name, a, tile=(16, 16), bigtiff=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_whole_and_in_blocks(read, name):
    array = VOLUME + 1j * VOLUME[::-1]
    WRITERS[name](name, array)
    assert np.array_equal(read(name), array)
    assert np.array_equal(read(name, "--slice", "y=19"), array[:, 19])
    assert np.array_equal(read(name, "--axes", "xzy", "--slice", "y=17"), array[:, :, 17].T)


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files_are_refused(refused, tmp_path, name):
    WRITERS[name](name, VOLUME)
    data = tmp_path / name.replace("pair.hdr", "pair.img")
    data.write_bytes(data.read_bytes()[:-200])
    assert "truncated" in refused("export", name, "-o", "out.npy")
    assert not list(tmp_path.glob("out.npy*"))


@pytest.mark.parametrize("name", ["fortran.npy", "v7.mat", "two.nii.gz", "strips.tif"])
def test_three_ranks_read_their_own_blocks(pdmcc, name):
    WRITERS[name](name, VOLUME)
    pdmcc("denoise", name, "--alpha", "1e-9", "-o", "out.h5", ranks=3)
    with h5py.File("out.h5") as result:
        assert np.allclose(result["image"], VOLUME, atol=1e-3)


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_variable_too_large_to_keep(read, compressed):
    array = np.zeros((130, 131, 260), complex)
    array[7], array[:, 9] = numbers(131, 260, dtype="c16"), numbers(130, 260, dtype="c16")
    scipy.io.savemat("a.mat", {"a": array}, do_compression=compressed)
    assert np.array_equal(read("a.mat", "--slice", "7"), array[7])
    assert np.array_equal(read("a.mat", "--slice", "x=200"), array[:, :, 200])


def test_matlab_checksum(refused, tmp_path):
    scipy.io.savemat("a.mat", {"first": 1, "a": VOLUME}, do_compression=True)
    whole = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(whole[:-1] + bytes([whole[-1] ^ 1]))
    assert "damaged" in refused("export", "a.mat", "-o", "out.npy")


def test_offsets_beyond_32_bits(read):
    array = np.lib.format.open_memmap("a.npy", "w+", "u1", (1 << 20, 70, 90))
    array[-1] = plane = numbers(70, 90, dtype="u1")
    array.flush()
    assert np.array_equal(read("a.npy", "--slice", (1 << 20) - 1), plane)


@pytest.mark.parametrize("name", ["a.h5", "a.mat"])
def test_several_arrays_are_listed_and_named(pdmcc, read, refused, name):
    arrays = {"first": numbers(3, 4), "Second": numbers(4, 5)}
    (scipy.io.savemat if name == "a.mat" else write_matlab_73)(name, arrays)
    message = refused("export", name, "-o", "out.npy")
    assert "first (3x4)" in message and "Second (4x5)" in message
    assert "first (3x4)" in pdmcc("info", name).stdout
    assert "first (3x4)" in refused("info", f"{name}:third")
    assert np.array_equal(read(f"{name}:second"), arrays["Second"])


def test_names_make_no_difference(read, tmp_path):
    (tmp_path / "é: dir").mkdir()
    write_cfl("a.cfl", VOLUME[0].reshape(1, 37, 21, 1))
    (tmp_path / "a.cfl").rename("é: dir/Scan 1.CFL")
    (tmp_path / "é: dir/Scan 1.HDR").write_bytes(b"\xef\xbb\xbf# dimensions\r\n1 21\t37 1 \r\n")
    assert np.array_equal(read("é: dir/Scan 1"), VOLUME[0])
    write_hdf5("é: dir/a:b.data", VOLUME)
    assert np.array_equal(read("é: dir/a:b.data:/scan/values"), VOLUME)


def test_axes_may_name_singletons(read, refused):
    np.save("a.npy", VOLUME[:, None])
    for axes in "yzxc", "yxc":
        assert np.array_equal(read("a.npy", "--axes", axes), VOLUME.transpose(2, 0, 1))
    assert "5x37x21" in refused("export", "a.npy", "--axes", "yx", "-o", "out.npy")
    assert "at most once" in refused("export", "a.npy", "--axes", "yyx", "-o", "out.npy")


def test_bart_files(pdmcc, read, describe, refused):
    subprocess.run("bart phantom -x 16 -s 2 -k k && bart transpose 0 2 k turned && "
                   "bart repmat 10 3 k frames", shell=True, check=True)
    assert describe("k")["axes"] == describe("turned.hdr")["axes"] == "cyx"
    assert np.array_equal(read("turned.cfl"), read("k").transpose(0, 2, 1))
    assert "3 frames" in refused("denoise", "frames", "-o", "out.h5")
    pdmcc("export", "k", "-o", "back.cfl")
    subprocess.run(["bart", "nrmse", "-t", "0", "k", "back"], check=True)


def test_png_and_tiff_pixel_types(read):
    grey, deep = numbers(9, 11, dtype="u1"), numbers(9, 11, dtype="u2") * 600
    colour = numbers(9, 11, 3, dtype="u1")
    for name in "a.png", "a.tif":
        for array in grey, deep, grey > 50:
            Image.fromarray(array).save(name)
            assert np.array_equal(read(name), array)
        Image.fromarray(colour).save(name)
        assert np.allclose(read(name), colour @ [0.299, 0.587, 0.114])
    tifffile.imwrite("b.tif", deep.astype(">u2"), byteorder=">", photometric="miniswhite")
    assert np.array_equal(read("b.tif"), 65535 - deep)


def test_interlaced_png(read, tmp_path):
    grey = numbers(9, 11, dtype="u1")
    passes = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2),
              (1, 0, 2, 1)]
    rows = [b"\0" + row.tobytes() for y, x, dy, dx in passes for row in grey[y::dy, x::dx]]
    (tmp_path / "a.png").write_bytes(png_file(11, 9, b"".join(rows), interlaced=True))
    assert np.array_equal(read("a.png"), grey)


def test_voxel_sizes_and_scaling(read, describe):
    header = nibabel.Nifti1Header(endianness=">")
    image = nibabel.Nifti1Image(VOLUME.T, np.diag([1, 2, 3, 1]), header)
    image.set_data_dtype("i2")
    nibabel.save(image, "a.nii")
    assert np.allclose(read("a.nii"), nibabel.load("a.nii").get_fdata().T, rtol=1e-12)
    tifffile.imwrite("a.tif", VOLUME, imagej=True, resolution=(1, 0.5),
                     metadata={"spacing": 3, "unit": "mm", "axes": "ZYX"})
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", data=VOLUME).attrs["spacing"] = 3, 2, 1
    for name in "a.nii", "a.tif", "a.h5":
        assert describe(name)["spacing (mm)"] == "z 3, y 2, x 1"


def test_the_unsupported_is_refused_by_name(refused):
    np.savez("a.npz", VOLUME)
    np.save("objects.npy", np.array([{}]))
    np.save("empty.npy", np.zeros((0, 3)))
    Image.new("L", (4, 4)).save("a.jpg")
    Image.new("P", (4, 4)).save("palette.tif")
    scipy.io.savemat("a.mat", {"a": scipy.sparse.eye(3)})
    write_hdf5("lzf.h5", VOLUME, compression="lzf")
    for name, cause in {"a.npz": "unzip", "objects.npy": "pickled", "empty.npy": "length 0",
                        "a.jpg": "JPEG", "palette.tif": "palette", "a.mat:a": "sparse",
                        "lzf.h5": "lzf", ".": "directory", "none.npy": "no such file"}.items():
        assert cause in refused("info", name)


def test_nan_is_located(refused):
    array = VOLUME.copy()
    array[4, 30, 2] = array[4, 31, 0] = np.nan
    np.save("a.npy", array)
    message = refused("denoise", "a.npy", "-o", "out.h5", ranks=3)
    assert "2 found" in message and "z=4, y=30, x=2" in message


def test_absurd_sizes_are_refused_within_a_gigabyte(refused, tmp_path):
    def cap():
        if os.environ.get("PDMCC_SANITIZE") != "1":  # AddressSanitizer reserves far more
            resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    for name in write_absurd_files(tmp_path):
        message = refused("export", name, "-o", "out.png", preexec_fn=cap)
        assert "claims" in message or "promises" in message
