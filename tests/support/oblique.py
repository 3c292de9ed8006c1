"""Fully 3D PET from the definitions in docs/pet-3d.md: lines, Joseph's matrix, and files."""
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse


@dataclass
class Scanner:
    rings: int = 4
    span: int = 1
    most: int = 3
    detectors: int = 32
    views: int = 16
    bins: int = 11
    radius: float = 50.0
    spacing: float = 8.0
    even_bins: float = 0  # their size, if the data are arc-corrected

    @property
    def segments(self):
        """(least, most) of each, in Siemens' order."""
        reach = min(self.span // 2, self.most)
        found = [(-reach, reach)]
        for least in range(reach + 1, self.most + 1, self.span):
            most = min(least + self.span - 1, self.most)
            found += [(-most, -least), (least, most)]
        return found

    def planes(self, segment):
        """The pairs of rings (first end, second end) in each plane."""
        pairs = [(a, b) for a in range(self.rings) for b in range(self.rings)
                 if segment[0] <= b - a <= segment[1]]
        return [[pair for pair in pairs if sum(pair) == total]
                for total in sorted({sum(pair) for pair in pairs})]

    @property
    def pairs(self):
        return np.array([len(plane) for each in self.segments for plane in self.planes(each)])

    @property
    def shape(self):
        return len(self.pairs), self.views, self.bins

    @property
    def ends(self):
        """As (plane, view, bin, end, xyz)."""
        mashed = self.detectors / (2 * self.views)
        a = np.pi * (np.arange(self.views)[:, None] / self.views + (mashed - 1) / self.detectors)
        offset = np.arange(self.bins) - self.bins // 2
        t = self.even_bins * offset if self.even_bins else \
            self.radius * np.sin(np.pi * offset / self.detectors)
        h = np.sqrt(self.radius**2 - t**2)
        heights = np.array([
            [(sum(plane[0]) - self.rings + 1 + sign * np.mean(each)) * self.spacing / 2
             for sign in (-1, 1)] for each in self.segments for plane in self.planes(each)])
        ends = np.empty((*self.shape, 2, 3))
        for end, sign in enumerate((1, -1)):
            ends[..., end, 0] = t * np.cos(a) + sign * h * np.sin(a)
            ends[..., end, 1] = t * np.sin(a) - sign * h * np.cos(a)
            ends[..., end, 2] = heights[:, end, None, None]
        return ends

    @property
    def ring_keys(self):
        return {"number of rings": self.rings, "number of detectors per ring": self.detectors,
                "inner ring diameter (cm)": self.radius / 5,
                "average depth of interaction (cm)": 0,
                "distance between rings (cm)": self.spacing / 10}

    def write_stir(self, name, values, view_is_slower=False, **changes):
        """With the segments from the most negative up, as STIR has them."""
        counts = [len(self.planes(each)) for each in self.segments]
        parts = sorted(zip(self.segments, np.split(values, np.cumsum(counts)[:-1])),
                       key=lambda part: part[0])
        data = np.concatenate([(part.transpose(1, 0, 2) if view_is_slower else part).ravel()
                               for _, part in parts])
        view, plane = (3, 2) if view_is_slower else (2, 3)
        return write_interfile(name, data.astype("<f8"), {
            "PET data type": "Emission", "number of dimensions": 4,
            "applied corrections": "{arc correction}" if self.even_bins else "{None}",
            "matrix axis label [4]": "segment", "matrix size [4]": len(parts),
            f"matrix axis label [{plane}]": "axial coordinate",
            f"matrix size [{plane}]": braces(len(part) for _, part in parts),
            f"matrix axis label [{view}]": "view", f"matrix size [{view}]": self.views,
            "matrix axis label [1]": "tangential coordinate", "matrix size [1]": self.bins,
            "minimum ring difference per segment": braces(each[0] for each, _ in parts),
            "maximum ring difference per segment": braces(each[1] for each, _ in parts),
            "effective central bin size (cm)": self.even_bins / 10, **self.ring_keys, **changes})

    def write_siemens(self, name, values, **changes):
        return write_interfile(name, values.astype("<i2"), {
            "%SMS-MI header name space": "sinogram subheader", "number of dimensions": 3,
            **{f"matrix axis label [{i}]": label
               for i, label in enumerate(["bin", "projection", "plane"], 1)},
            **{f"matrix size [{i}]": size for i, size in enumerate(self.shape[::-1], 1)},
            "%axial compression": self.span, "%maximum ring difference": self.most,
            "%number of segments": len(self.segments),
            "%segment table": braces(len(self.planes(each)) for each in self.segments),
            **self.ring_keys, **changes})

    def write_list(self, name, words, **changes):
        return write_interfile(name, np.asarray(words, "<u4"), {
            "%SMS-MI header name space": "PETLINK bin address", "data format": "CoincidenceList",
            "%axial compression": self.span, "%maximum ring difference": self.most,
            "%number of views": self.views, "%number of projections": self.bins,
            **self.ring_keys, **changes})


def braces(numbers):
    return "{" + ",".join(map(str, numbers)) + "}"


def write_interfile(name, values, keys):
    values.tofile(f"{name}.raw")
    keys = {"name of data file": f"{name}.raw", "imagedata byte order": "LITTLEENDIAN",
            "number format": "float" if values.dtype.kind == "f" else "signed integer",
            "number of bytes per pixel": values.itemsize, **keys}
    lines = "".join(f"{key} := {value}\n" for key, value in keys.items())
    Path(name).write_text(f"!INTERFILE :=\n{lines}!END OF INTERFILE :=\n")
    return name


def event_words(prompts, delayed=None, seed=0):
    """A word for each count of the two sinograms, shuffled."""
    words = np.repeat(np.arange(prompts.size), prompts.ravel()) | 1 << 30
    if delayed is not None:
        words = np.r_[words, np.repeat(np.arange(delayed.size), delayed.ravel())]
    return np.random.default_rng(seed).permutation(words)


def time_tag(milliseconds):
    return 1 << 31 | milliseconds


def joseph_matrix(ends, shape, spacing):
    """Lines by voxels. `shape` and `spacing` are (z, y, x), and the ends (x, y, z)."""
    ends, shape = ends.reshape(-1, 2, 3)[..., ::-1], np.array(shape)
    along = ends[:, 1] - ends[:, 0]
    major = np.where(abs(along[:, 2]) > 1.00001 * abs(along[:, 1]), 2, 1)
    major[abs(along[:, 0]) > 2 * abs(along[np.arange(len(ends)), major])] = 0
    start, move = ends[:, 0] / spacing + (shape - 1) / 2, along / spacing
    entries = []
    for axis in range(3):
        lines = np.flatnonzero(major == axis)
        share = (np.arange(shape[axis]) - start[lines, axis, None]) / move[lines, axis, None]
        at = start[lines, None] + share[..., None] * move[lines, None]
        at[..., axis] = np.arange(shape[axis])
        length = np.linalg.norm(along[lines], axis=1) / abs(move[lines, axis])
        for corner in np.ndindex(*(1 if a == axis else 2 for a in range(3))):
            voxel = np.floor(at).astype(int) + corner
            weight = np.prod(1 - abs(at - voxel), axis=-1) * length[:, None]
            inside = (share >= 0) & (share <= 1) & np.all((voxel >= 0) & (voxel < shape), axis=-1)
            entries.append((weight[inside], lines[np.nonzero(inside)[0]],
                            np.ravel_multi_index(voxel[inside].T, shape)))
    weights, rows, columns = map(np.concatenate, zip(*entries))
    return scipy.sparse.csr_array((weights, (rows, columns)), (len(ends), shape.prod()))


def ball_image(shape, spacing, centre, radius):
    """`centre` is (z, y, x)."""
    axes = np.ix_(*((np.arange(n) - (n - 1) / 2) * step - at
                    for n, step, at in zip(shape, spacing, centre)))
    return (sum(axis**2 for axis in axes) < radius**2).astype(float)
