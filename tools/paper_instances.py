"""The instances of the THRIFT paper (Bosse et al., arXiv:2403.08729), and its depth tables."""

import dataclasses
from collections.abc import Callable

from common import random_fields

import cirq_thrift as ct

PRODUCTS = [f"{family}{order}" for family in ("trotter", "thrift") for order in (1, 2, 4, 8)]
PRODUCTS.append("small_a4")
METHODS = [*PRODUCTS, "magnus1", "magnus2"]


@dataclasses.dataclass(frozen=True)
class Instance:
    """A model, as a function of (size, alpha, field draw), and how the paper studies it.

    Attributes:
        size: The size in the landscape.
        budget: The two-qubit depth in the landscape.
        weak: The small alpha at which depth is followed against size or time.
        metric: The metric there.
        scaled: From the growing quantity to (size, time).
        depths: The paper's depth for each of METHODS that it uses.
    """

    model: Callable
    size: object
    budget: int
    weak: float
    metric: str
    axis: str
    scaled: Callable
    depths: str
    random: bool = False

    @property
    def methods(self):
        return METHODS[: len(self.depths.split())]


_CHAIN = "2N 2N+1 10N+1 30N+1 " * 2 + "12N"
INSTANCES = {
    "Ising chain": Instance(
        lambda size, alpha, draw: ct.ising(size, alpha),
        16, 31, 1 / 8, "spectral", "L = T", lambda x: (x, x), _CHAIN + " 2N 12N+3",
    ),
    "Ising 3x3": Instance(
        lambda size, alpha, draw: ct.ising(size, alpha),
        (3, 3), 105, 1 / 8, "spectral", "T", lambda x: ((3, 3), x),
        "4N 6N+1 30N+1 90N+1 " * 2 + "28N 4N 102N+3",
    ),
    "Heisenberg chain": Instance(
        lambda size, alpha, draw: ct.heisenberg(size, alpha, random_fields(size, draw)),
        8, 31, 1 / 8, "infidelity", "L = T", lambda x: (x, x), _CHAIN, random=True,
    ),
    "Hubbard chain": Instance(
        lambda size, alpha, draw: ct.fermi_hubbard(size, alpha),
        5, 61, 1 / 16, "infidelity", "L = T/2", lambda x: (x, 2 * x),
        "3N 4N+1 20N+1 60N+1 7N 8N+3 40N+3 120N+3 16N+1",
    ),
}  # fmt: skip
