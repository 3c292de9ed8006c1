"""scikit-image on IMAGE.npy ALPHA ITERATIONS. Prints the seconds, iterations and objective."""
import sys
import time

import numpy as np
from skimage.restoration import denoise_tv_chambolle

data, alpha = np.load(sys.argv[1]), float(sys.argv[2])
began = time.perf_counter()
image = denoise_tv_chambolle(data, weight=alpha, eps=0, max_num_iter=int(sys.argv[3]))
seconds = time.perf_counter() - began
down = np.diff(image, axis=0, append=image[-1:])
across = np.diff(image, axis=1, append=image[:, -1:])
objective = 0.5 * ((image - data) ** 2).sum() + alpha * np.hypot(down, across).sum()
print(seconds, sys.argv[3], objective)
