"""Give every search other random numbers, and its totals other last digits. See `make test-seeds`.

Python runs this as it starts, in pytest and in each process that a test starts, if this folder is on PYTHONPATH.
TEST_VARIATION is a number from 1. Under one number, the same seed and blocks still give the same policy.
"""

import os
import sys
from dataclasses import replace
from importlib.machinery import PathFinder

VARIATION = int(os.environ["TEST_VARIATION"])
SEARCHING = ("trainer.search.", "trainer.fitting.", "trainer.clustering.")


def other_generators(module):
    plain = module.default_rng

    def default_rng(seed=None):
        is_search = sys._getframe(1).f_globals.get("__name__", "").startswith(SEARCHING)
        return plain([VARIATION, plain(seed).integers(2**32)] if is_search else seed)

    module.default_rng = default_rng


def other_centroids(module):
    plain = module.k_means
    module.k_means = lambda features, count, seed: plain(features, count, (seed + 1_000 * VARIATION) % 2**32)


def other_last_digits(module):
    import numpy as np

    def nudged(plain):
        def totals(*arguments):
            found = plain(*arguments)
            # A sum of whole numbers, such as even tonnes, is exact on any processor.
            is_exact = found.content == found.content.round()
            steps = np.random.default_rng(VARIATION).integers(-1, 2, found.content.shape)
            content = np.where(is_exact, found.content, np.nextafter(found.content, found.content + steps))
            return replace(found, content=content)

        return totals

    module.cluster_totals, module.block_totals = nudged(module.cluster_totals), nudged(module.block_totals)


class Patcher:
    """Changes a module as it is imported, so that a process which needs none of them starts as it always does."""

    changes = (
        ("numpy.random", other_generators),
        ("trainer.clustering.k_means", other_centroids),
        ("trainer.problem.totals", other_last_digits),
    )

    def find_spec(self, name, path, target=None):
        if not (change := dict(self.changes).get(name)):
            return None
        spec = PathFinder.find_spec(name, path)
        run = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (run(module), change(module))
        return spec


sys.meta_path.insert(0, Patcher())
