"""Prints the seconds of the fastest projection pair of ASTRA's CPU `linear` projector.

Arguments: the pixels a side, which is also the number of views and bins, and the repetitions."""
import sys
import time

import astra  # type: ignore
import numpy as np


def main() -> None:
    size, repetitions = map(int, sys.argv[1:])
    volume = astra.create_vol_geom(size, size)
    rays = astra.create_proj_geom("parallel", 1.0, size, np.arange(size) * np.pi / size)
    image = astra.data2d.create("-vol", volume, np.random.default_rng(0).random((size, size)))
    result = astra.data2d.create("-vol", volume)
    common = {"ProjectorId": astra.create_projector("linear", rays, volume),
              "ProjectionDataId": astra.data2d.create("-sino", rays)}
    pair = [astra.algorithm.create({"type": "FP", "VolumeDataId": image, **common}),
            astra.algorithm.create({"type": "BP", "ReconstructionDataId": result, **common})]
    times = []
    for _ in range(repetitions):
        began = time.perf_counter()
        for algorithm in pair:
            astra.algorithm.run(algorithm)
        times.append(time.perf_counter() - began)
    if not astra.data2d.get(result).mean() > 0:
        raise SystemExit("ASTRA projected nothing")
    print(min(times))


if __name__ == "__main__":
    main()
