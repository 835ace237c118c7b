"""The mean conductivity of random fibre packings, with the samples solved side by side on Dask.

By default it starts a cluster on this computer. To use another, give its scheduler's address;
its workers need skfem-gcife too, and one thread each (``dask worker --nthreads 1``).
"""

import argparse

import numpy as np
from dask.distributed import Client, LocalCluster, as_completed
from scipy.stats import sem, t
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from skfem_gcife import Circle, Regions, effective_conductivity

FIBRES, FRACTION = 8, 0.3


def packing(seed: int) -> Regions:
    """Drop fibres into the periodic unit square, one at a time, wherever there is room."""
    rng, radius = np.random.default_rng(seed), np.sqrt(FRACTION / FIBRES / np.pi)
    centres = np.zeros((0, 2))
    while len(centres) < FIBRES:
        centre = rng.uniform(0, 1, 2)
        if (np.hypot(*((centres - centre + 0.5) % 1 - 0.5).T) > 2.05 * radius).all():
            centres = np.vstack([centres, centre])
    return Regions({"fibre": [Circle(centre, radius) for centre in centres]}, "resin")


def conductivity(regions: Regions) -> float:
    with threadpool_limits(1):  # Dask already keeps every core busy
        cell = ((0, 1), (0, 1))
        result = effective_conductivity(regions, {"fibre": 10, "resin": 1}, cell, tol=1e-4)
    return np.trace(result.tensor) / 2


def main(samples: int = 40, scheduler: str | None = None) -> np.ndarray:
    if scheduler is None:
        with LocalCluster(threads_per_worker=1, dashboard_address=None) as cluster:
            return main(samples, cluster.scheduler_address)
    with Client(scheduler) as client:
        futures = client.map(conductivity, [packing(seed) for seed in range(samples)])
        for future in tqdm(as_completed(futures), total=samples, unit="sample"):
            future.result()  # stop at the first failure
        values = np.array(client.gather(futures))
    margin = t.ppf(0.975, samples - 1) * sem(values)
    print(f"Mean conductivity {values.mean():.4f} +- {margin:.4f}, with 95 % confidence")
    return values


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40, help="at least 2")
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler")
    arguments = parser.parse_args()
    if arguments.samples < 2:
        parser.error("a confidence interval needs at least 2 samples")
    main(arguments.samples, arguments.scheduler)
