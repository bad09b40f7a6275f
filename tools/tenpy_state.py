"""A matrix product state that TeNPy keeps and truncates, as an independent check of the package's.

TeNPy is by Hauschild et al. (arXiv:2408.02010).
"""

import functools
import itertools
import logging

import numpy as np
import tenpy

from cirq_thrift._simulation.tensor_networks.matrix_product import read_means

_MOST_CHARGES = 4
"""More symmetries than this cut tensors into pieces too small to pay."""
_REMEMBERED_BYTES = 2**23
"""The memory for bond gates that are kept in TeNPy's form."""


class TenpyState:
    """A state that starts as `bits`. Gates must keep the `symmetries`, which make it quicker.

    Each gate drops Schmidt values of a total weight up to `cut` squared, and keeps at most
    `max_dimension` of them.

    Attributes:
        discarded: The sum of those weights so far, which is about the state's infidelity.
    """

    def __init__(
        self,
        cells,
        bits,
        symmetries,
        cut,
        max_dimension,
    ):
        logging.getLogger("tenpy").setLevel(logging.ERROR)
        self._unchecked = functools.partial(tenpy.tools.optimization.temporary_level, 3)
        self.cells, self._array, self.discarded = cells, tenpy.Array, 0.0
        self._gates = {}
        kept = symmetries[:_MOST_CHARGES]
        charges = tenpy.ChargeInfo([2 if symmetry.parity else 1 for symmetry in kept])
        sites, start = [], []
        for cell in cells.members:
            states = list(itertools.product((0, 1), repeat=len(cell)))
            counted = np.array([[q in s.qubits for s in kept] for q in cell], dtype=int)
            leg = tenpy.LegCharge.from_qflat(charges, charges.make_valid(states @ counted))
            sites.append(tenpy.Site(leg))  # It sorts the states by charge, as its `perm` says.
            start.append(states.index(tuple(bits[qubit] for qubit in cell)))
        self._state = tenpy.MPS.from_product_state(
            sites, start, dtype=complex, unit_cell_width=len(sites)
        )
        options = {"trunc_params": {"chi_max": max_dimension, "trunc_cut": cut}}
        self._engine = tenpy.TEBDEngine(self._state, None, options)
        self._engine.options.touch("trunc_params")
        self._engine.trunc_params.touch("chi_max", "trunc_cut")

    def apply(self, bond, matrix):
        """Apply a unitary to the two cells of a bond."""
        with self._unchecked():
            self.discarded += self._engine.update_bond(bond + 1, self._gate(bond, matrix)).eps

    def _gate(self, bond, matrix):
        """Return a bond gate as a TeNPy array with charges.

        The result is cached, since the conversion is slow and the gates of an evolution recur.
        """
        if (key := (bond, matrix.round(13).tobytes())) not in self._gates:
            if len(self._gates) * matrix.nbytes > _REMEMBERED_BYTES:
                self._gates.clear()
            sites = self._state.sites[bond : bond + 2]
            legs, orders = [site.leg for site in sites], [site.perm for site in sites] * 2
            self._gates[key] = self._array.from_ndarray(
                matrix.reshape(list(map(len, orders)))[np.ix_(*orders)],
                legs + [leg.conj() for leg in legs],
                qtotal=legs[0].chinfo.make_valid(),
                cutoff=1e-10,
                labels=["p0", "p1", "p0*", "p1*"],
            )
        return self._gates[key]

    def tensor(self, cell):
        """Return a cell's right-canonical tensor, with the axes (left, physical, right)."""
        array = self._state.get_B(cell).transpose(["vL", "p", "vR"]).to_ndarray()
        return np.asarray(array.take(np.argsort(self._state.sites[cell].perm), axis=1))

    def means(self, strings):
        """Return the mean of each Pauli string."""
        weights = [self._state.get_SL(k) ** 2 for k in range(len(self.cells.members))]
        return read_means(self.cells, functools.lru_cache(64)(self.tensor), weights, strings)
