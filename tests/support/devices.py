"""Readings in the layouts of EIT devices and of EIDORS."""
import numpy as np
from scipy import sparse


def measured_pairs(count, skip=0, guard=0, turning=False):
    """The drive and the channel of each stored reading. A guard of None stores them all."""
    def is_measured(offset):
        return guard is None or all(min((offset + k) % count, -(offset + k) % count) > guard
                                    for k in (0, skip + 1, -skip - 1))

    return [(i, j) for i in range(count) for j in (np.arange(count) + i * turning) % count
            if is_measured(j - i)]


def pair_readings(tables, skip=0, guard=0, turning=False):
    """From frames × drives × channels to frames × readings."""
    drives, channels = np.transpose(measured_pairs(tables.shape[1], skip, guard, turning))
    return tables[:, drives, channels]


def stimulation(count, backwards=False):
    """EIDORS's structs for neighbouring pairs, perhaps with all readings in the reverse order."""
    pairs = np.roll(np.eye(count), 1, axis=1) - np.eye(count)
    step = -1 if backwards else 1
    fields = "stimulation", "stim_pattern", "meas_pattern"
    array = np.empty(count, [(name, object) for name in fields])
    for place, drive in enumerate(range(count)[::step]):
        channels = [j for i, j in measured_pairs(count) if i == drive][::step]
        array[place] = "Amp", *map(sparse.csc_matrix, (0.01 * pairs[[drive]].T, -pairs[channels]))
    return array


def goettingen_file(readings):
    return np.pad(readings, ((0, 0), (0, 48)), constant_values=0.5).astype("<f4").tobytes()


def draeger_file(readings):
    text = b"---Draeger EIT-Software V1.20---\r\nName: \xfc\r\nFramerate [Hz]:    20\r\n"
    header = np.array([51, len(text) + 4, 0], "<i4").tobytes() + text
    return header + b"".join(np.r_[0.5, frame].astype("<f8").tobytes().ljust(5495, b"\1")
                             for frame in readings)
