"""Seeded problems of 13 to 40 qubits that break what an estimate from windows might assume.

`problem(seed)` draws a lattice, its defects, a drive, a state, observables and a target. Each
problem stays within reach of one `route` to its true error, in hostile_truths.py:

    vector   Any model on up to 16 qubits.
    sector   A model that conserves the number of excitations, with at most four of them.
    chain    A lattice up to three qubits wide, in a state of many bodies, for a short time.
    islands  Unlike pieces of 5 to 7 qubits that are not coupled, without a state.
    free     A chain of spins that are free fermions; for the spectral error only.

The problems are sized to be planned in seconds. So the costly ones, which are driven, tuned, echoes
or not on a line, get looser targets, and most of them name their method.
"""

import dataclasses
import itertools
from collections.abc import Callable

import cirq
import numpy as np
from openfermion import FermionOperator, QubitOperator

import cirq_thrift as ct


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """The call `ct.plan(H, time, **options)`, and the same problem in terms of other libraries.

    Attributes:
        kinds: What the problem mixes, such as "ladder", "impurity" and "echo".
        route: How its true error is found.
        constant: The part of H that is not driven, on qubits.
        drives: The rest of H, as pairs of an operator on qubits and a function of time.
        edges: Times from 0 to `time`, between which the drives are smooth and slow.
        preparation: A circuit on line qubits that makes the initial state from all zeros.
        observables: Those of `options`, or the default ones written out.
        qubits_per_site: The qubits in a row of the lattice, one site of a matrix product.
    """

    name: str
    kinds: tuple[str, ...]
    H: ct.Hamiltonian
    time: float
    options: dict
    route: str
    constant: QubitOperator
    drives: list[tuple[QubitOperator, Callable[[float], float]]]
    edges: list[float]
    preparation: cirq.Circuit
    observables: list[QubitOperator]
    qubits_per_site: int


def problem(seed, route=None, size=None):
    """The problem of this seed. A `route` and a `size` replace those that would be drawn."""
    return _Draft(seed, route, size).finished()


def _string(letters, qubits, weight=1.0):
    """A Pauli string, from a letter for each qubit or one for all."""
    factors = zip(map(int, qubits), itertools.cycle(letters))
    return QubitOperator(tuple(factors), float(weight))


def _total(operators):
    total = QubitOperator()
    for operator in operators:
        total += operator
    return total


def _hop(a, b, weight=1.0):
    return _string("X", (a, b), weight) + _string("Y", (a, b), weight)


def _grid_bonds(rows, columns):
    """The bonds of an open grid, in the order that the package's models list them."""
    bonds = []
    for site in range(rows * columns):
        bonds += [(site, site + 1)] * (site % columns < columns - 1)
        bonds += [(site, site + columns)] * (site // columns < rows - 1)
    return bonds


class _Draft:
    """A problem while it is drawn. Each `draw_` method reads what the earlier ones have set."""

    def __init__(self, seed, route, size):
        self.seed, self.rng, self.kinds = seed, np.random.default_rng(seed), []
        self.draw_question(route, size)
        self.draw_lattice()
        self.draw_time()
        self.draw_defects()
        self.draw_drive()
        if self.fermions:
            self.draw_fermion_model()
        else:
            self.draw_spin_model()
        self.preparation, self.observables = cirq.Circuit(), []
        if self.has_state:
            self.draw_state()
        if self.metric == "observables":
            self.draw_observables()
        may_echo = self.lattice == "chain" or not self.travels
        if not self.tuned and may_echo and self.chance(0.13):
            self.draw_butterfly()
        self.draw_target_and_method()

    def chance(self, probability):
        return self.rng.random() < probability

    def one_of(self, **weights):
        """One of the names, with spaces for underscores, drawn in proportion to its weight."""
        shares = np.array(list(weights.values()), dtype=float)
        return str(self.rng.choice(list(weights), p=shares / shares.sum())).replace("_", " ")

    def between(self, low, high):
        """A number with two digits, whose logarithm is uniform."""
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.2g}")

    def whole(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def site_near_focus(self, least=0):
        """A site that an excitation from the focus reaches, `least` bonds away if there is room."""
        distances = self.distances
        most = max(self.reach, least + 1)
        least = min(least, most // 2 + 1, distances.max())
        return int(self.rng.choice(np.flatnonzero((distances >= least) & (distances <= most))))

    def qubit_of(self, site):
        return 2 * site + self.whole(0, 1) if self.spinful else site

    def draw_question(self, route, size):
        """Set the metric, the route and the size, and whether there are tuning and fermions."""
        # Of any twenty seeds in a row, 12 ask for observables, 4 for the infidelity of a state,
        # 1 for the mean over basis states and 3 for the spectral error.
        place = 7 * self.seed % 20
        self.has_state = place < 16 if route is None else route not in ("islands", "free")
        spectral = not self.has_state and (place != 16 or route == "free")
        self.metric = "observables" if place < 12 else "infidelity"
        self.tuned = route is None and self.chance(0.06) and (self.has_state or spectral)
        if spectral:
            self.metric = "spectral"
            drawn = "vector" if self.tuned else self.one_of(vector=4, islands=2, free=4)
        elif not self.has_state:
            drawn = "islands"
        elif self.tuned:
            drawn = self.one_of(vector=3, chain=2)
        else:
            drawn = self.one_of(vector=22, sector=44, chain=34)
        self.route = route or drawn
        if self.route == "vector":
            self.size = size or self.whole(13, 13 if spectral or self.tuned else 16)
        else:  # From 19 to 23 qubits a planner waits for state vectors, so those sizes are rare.
            low, high = (18, 24) if self.tuned or self.chance(0.08) else (24, 40)
            self.size = size or self.whole(low, high)
        self.options = {"metric": self.metric}
        if self.tuned:
            self.options["optimize"] = True
            self.kinds.append("tuning")
        if self.route == "free":  # That family would compress the evolution, and leave no error.
            self.options["exclude"] = "free_fermion"
        of_spins = self.route in ("islands", "free") or self.tuned
        self.fermions = not of_spins and self.chance(0.2)
        self.spinful = self.fermions and self.chance(0.6)

    def draw_lattice(self):
        """Set the sites, the relative strength of each bond, and the site where things happen."""
        sites = -(-self.size // 2) if self.spinful else self.size
        if self.route == "islands":
            self.lattice = "islands"
        elif self.tuned or self.route == "free" or (self.route == "chain" and self.fermions):
            self.lattice = "chain"
        elif self.route == "chain":
            self.lattice = self.one_of(chain=7, ladder=2, grid=1)
        elif self.metric == "spectral":
            self.lattice = self.one_of(chain=2, ring=1, long_range=2 * (not self.fermions))
        else:
            self.lattice = self.one_of(
                chain=6, ring=1.5, ladder=1.5, grid=1.5, long_range=1.5 * (not self.fermions)
            )
        columns = 1
        if self.lattice == "ladder" or (self.lattice == "grid" and sites < 9):
            self.lattice, columns = "ladder", 2
        elif self.lattice == "grid":
            columns = 3 if self.route == "chain" else self.whole(3, int(np.sqrt(sites)))
        rows = -(-sites // columns)
        rows -= rows * columns * (1 + self.spinful) > (16 if self.route == "vector" else 40)
        if self.route == "vector" and self.lattice == "grid" and not self.spinful:
            rows, columns = (4, 4) if self.size == 16 else (5, 3)
        self.three_wide = self.route == "chain" and self.lattice == "grid"
        if self.three_wide:  # Its matrix product is kept small by few rows and a short time.
            rows = min(rows, self.whole(8, 9))
        self.shape, self.sites = (rows, columns), rows * columns
        self.size = self.sites * (1 + self.spinful)
        self.bonds = dict.fromkeys(_grid_bonds(rows, columns), 1.0)
        if self.lattice == "ring":
            self.bonds[0, rows - 1] = 1.0
        elif self.lattice == "long range":
            power, longest = self.whole(1, 3), rows if rows <= 16 else self.whole(2, 3)
            pairs = itertools.combinations(range(rows), 2)
            self.bonds = {(a, b): (b - a) ** -power for a, b in pairs if b - a <= longest}
        elif self.lattice == "islands":
            self.bonds = self.island_bonds()
        self.kinds.append(self.lattice)
        self.focus = self.whole(0, self.sites - 1) if self.chance(0.7) else 0
        self.focus_qubit = self.qubit_of(self.focus)
        row, column = np.divmod(np.arange(self.sites), columns)
        self.distances = abs(row - row[self.focus]) + abs(column - column[self.focus])
        self.staggering = (row + column) % 2

    def island_bonds(self):
        """Chains and rings of 5 to 7 sites, the last perhaps shorter, of unlike strengths."""
        bonds, start = {}, 0
        while start < self.sites:
            end, strength = min(start + self.whole(5, 7), self.sites), self.between(0.4, 1.5)
            bonds.update({(a, a + 1): strength for a in range(start, end - 1)})
            if end - start > 3 and self.chance(0.3):
                bonds[start, end - 1] = strength
            start = end
        return bonds

    def draw_time(self):
        """Set the coupling J of XX + YY, under which an excitation moves 4 J sites in unit time."""
        self.coupling = float(self.rng.choice([0.125, 0.25, 0.5]))
        line = self.lattice in ("chain", "ring") and not self.spinful
        self.travels = self.route == "sector" and self.chance(0.6)
        if self.travels:
            self.kinds.append("travelling")
            turns = self.between(2, 5) if line else self.between(0.7, 1.2)
        elif self.route == "chain":
            low, high = (0.3, 0.8) if line else (0.08, 0.14) if self.three_wide else (0.15, 0.3)
            turns = self.between(low, high)
        elif line and self.has_state and not self.tuned and self.chance(0.3):
            turns = self.between(1.5, 3)
        else:
            turns = self.between(0.3, 1) if line else self.between(0.2, 0.55)
        self.kinds.append("long time" if turns >= 1.5 else "short time")
        self.time = turns / self.coupling
        self.reach = max(2, round(3.5 * turns))

    def draw_defects(self):
        """Set the fields and the bonds, with defects where the excitation will meet them."""
        disorder = self.between(0.1, 0.5) if self.travels else self.between(0.5, 5)
        uniform = self.chance(0.4)
        pattern = np.ones(self.sites) if uniform else self.rng.uniform(-1, 1, self.sites)
        self.fields = self.coupling * disorder * pattern
        if self.chance(0.4):
            self.kinds.append("impurity")
            site = self.site_near_focus(self.reach // 2)
            self.fields[site] += self.coupling * self.between(4, 14)
        for kind, low, high in [
            ("strong link", 3, 3 if self.three_wide else 8),
            ("weak link", 0.02, 0.2),
        ]:
            site = self.site_near_focus(self.reach // 2)
            touching = [bond for bond in self.bonds if site in bond]
            if touching and self.chance(0.25):
                self.kinds.append(kind)
                self.bonds[max(touching, key=self.bonds.get)] *= self.between(low, high)

    def draw_drive(self):
        self.drives, self.edges, time = [], [0.0, self.time], self.time
        many_evolutions = self.metric == "spectral" and self.route == "vector"
        may_drive = self.lattice in ("chain", "islands") or self.route == "vector"
        may_ramp = may_drive and not many_evolutions and not self.travels
        # The planner integrates a drive in the light cone of every observable, which is slow.
        rarity = 3 if self.metric == "observables" and self.route != "vector" else 1
        kind = self.one_of(none=80 * rarity, pulse=14 * may_drive, ramp=7 * may_ramp)
        if kind == "none":
            return
        self.kinds.append(kind)
        if kind == "ramp":
            signs = 1 - 2 * self.staggering.repeat(1 + self.spinful)
            height = self.coupling * self.between(1, 4)
            field = _total(_string("Z", [q], height * sign) for q, sign in enumerate(signs))
            smooth = self.chance(0.5)
            self.drives = [
                (field, lambda t: np.cos(np.pi * t / time / 2) ** 2 if smooth else 1 - t / time)
            ]
            return
        width, angle = time * self.between(1 / 500, 1 / 5), self.between(0.6, np.pi / 2)
        start = self.rng.uniform(0.2, 0.7) * time
        square = self.chance(0.5)

        def pulse(t):
            share = (t - start) / width
            if not 0 <= share < 1:
                return 0.0
            return angle / width * (1.0 if square else 2 * np.sin(np.pi * share) ** 2)

        letter = "Z" if self.fermions or self.route in ("sector", "free") else "X"
        self.drives = [(_string(letter, [self.qubit_of(self.site_near_focus())]), pulse)]
        self.edges = [0.0, start, start + width, time]

    def draw_spin_model(self):
        model = "XXZ" if self.route == "sector" else self.one_of(XXZ=5, XYZ=2, Ising=3)
        model = "XY" if self.route == "free" else model
        weights = {
            "XY": (1, self.rng.choice([1, 0.5, 0, -0.6]), 0),
            "XXZ": (1, 1, self.rng.choice([1, 1, 0.5, 1.5, -0.7])),
            "XYZ": (1, self.rng.uniform(-0.8, 0.8), self.rng.uniform(0.3, 1)),
            "Ising": (1.5, 0, 0),
        }[model]
        terms = [_string("Z", [site], field) for site, field in enumerate(self.fields)]
        for (bond, strength), (letter, weight) in itertools.product(
            self.bonds.items(), zip("XYZ", weights)
        ):
            terms.append(_string(letter, bond, self.coupling * strength * weight))
        if model == "Ising" and self.chance(0.8):  # Without this field, a chain is free fermions.
            terms += [_string("X", [site], 0.6 * self.coupling) for site in range(self.sites)]
        self.model, self.constant = model, _total(terms)
        operator = [self.constant, *self.drives] if self.drives else self.constant
        self.H = ct.as_hamiltonian(operator, particles="spins", num_qubits=self.size)

    def draw_fermion_model(self):
        self.model = "Hubbard" if self.spinful else "spinless"
        self.kinds.append("fermions")
        self.H = ct.fermi_hubbard(
            self.shape if self.shape[1] > 1 else self.sites,
            [2 * self.coupling * strength for strength in self.bonds.values()],
            2 * self.coupling * (self.between(2, 8) if self.spinful else self.between(0.5, 3)),
            periodic=self.lattice == "ring",
            spinless=not self.spinful,
            chemical_potential=2 * self.fields,
        )
        self.constant = self.H.qubit_operator
        for field, function in self.drives:
            potential = FermionOperator()
            for ((mode, _),), weight in field.terms.items():
                potential += FermionOperator(f"[] - 2 [{mode}^ {mode}]") * weight
            self.H = ct.as_hamiltonian([self.H, (potential, function)])

    def draw_state(self):
        """Set the bits that the preparation starts from, and then its gates."""
        few, spins = self.route == "sector", not self.fermions
        kind = self.one_of(
            basis_state=3,
            SWAP_chain=1,
            Givens_packet=1.2,
            distant_singlets=1 * spins,
            random_circuit=1 * spins,
            off_axis=1.5 * spins,
            GHZ=0.8 * spins,
        )
        self.kinds.append(kind)
        qubits, focus = cirq.LineQubit.range(self.size), self.focus_qubit
        bits = np.zeros(self.size, dtype=int)
        if few:
            bits[focus] = 1
            if self.spinful:  # One of the other spin, for it to interact with.
                bits[2 * self.site_near_focus() + 1 - focus % 2] = 1
            least = self.fermions and not self.spinful
            for _ in range(self.whole(least, 1 + (kind == "basis state" and not self.spinful))):
                bits[self.qubit_of(self.site_near_focus(1))] = 1
        elif self.spinful:
            bits[2 * np.arange(self.sites) + self.staggering] = 1
            bits[focus] ^= self.chance(0.5)  # A hole or a doublon.
        else:
            wall = np.arange(self.size) <= min(self.focus, self.size - 2)
            bits[:] = [self.staggering, wall, self.rng.permutation(self.staggering)][
                self.rng.choice(3, p=[0.55, 0.2, 0.25])
            ]
        word, gates, given = [str(bit) for bit in bits], [], None
        far_end = focus % 2 + self.size - 2 if self.spinful else self.size - 1
        far_end = far_end if focus < self.size / 2 else focus % 2 * self.spinful
        stride = (1 + self.spinful) * (1 if far_end > focus else -1)
        outward = list(range(focus, far_end + np.sign(stride), stride))
        if kind == "SWAP chain":
            # The bits start shifted, so that the swaps carry the focus's in from the far end.
            for a, b in itertools.pairwise(outward):
                word[a], word[b] = word[b], word[a]
                gates.insert(0, cirq.SWAP(qubits[a], qubits[b]))
        elif kind == "Givens packet":
            path = outward[: self.whole(5, 14)]
            if len({word[q] for q in path}) == 1:
                word[focus] = "10"[bits[focus]]
            momentum = self.rng.uniform(0, np.pi)
            for k, (a, b) in enumerate(itertools.pairwise(path)):
                angle = np.arccos((len(path) - k) ** -0.5)
                gates += [cirq.givens(angle)(qubits[a], qubits[b]), cirq.rz(momentum)(qubits[b])]
        elif kind == "distant singlets":
            others = self.rng.permutation(sorted(set(range(self.size)) - {focus, far_end}))
            pairs = [(focus, far_end), (int(others[0]), int(others[1]))]
            if few:
                word, given = ["0"] * self.size, {"singlets": pairs}
            for a, b in pairs[: 1 if self.route == "chain" else 2]:
                word[a], word[b] = "-", "1"
                gates.append(cirq.CNOT(qubits[a], qubits[b]))
        elif kind == "random circuit":
            gates = self.random_layers(qubits, few)
        elif kind == "off axis" and few:
            for site in focus, self.site_near_focus(1):
                word[site] = str(self.rng.choice(list("+-rl")))
        elif kind == "off axis":
            word = list(self.rng.choice(list("+-rl01" if self.chance(0.6) else "++++r"), self.size))
        elif kind == "GHZ":
            # These bits plus their opposites.
            gates = [cirq.H(qubits[0])] + [cirq.CNOT(a, b) for a, b in itertools.pairwise(qubits)]
            gates += [cirq.X(qubits[q]) for q in np.flatnonzero(bits)]
            word = ["0"] * self.size
        turns = {"0": "I", "1": "X", "+": "H", "-": "XH", "r": "HS", "l": "XHS"}
        first = [getattr(cirq, g)(q) for q, letter in zip(qubits, word) for g in turns[letter]]
        self.preparation = cirq.Circuit(first, gates)
        self.options["initial_state"] = given or (self.preparation if gates else "".join(word))
        self.state = kind

    def random_layers(self, qubits, conserving):
        """A brick wall of random gates, as deep as the route can bear."""
        gates = []
        for layer in range({"vector": 3, "sector": 8, "chain": 1}[self.route]):
            for a, b in zip(qubits[layer % 2 :: 2], qubits[layer % 2 + 1 :: 2]):
                angles = self.rng.uniform(0, np.pi, 4)
                turn = cirq.rz if conserving else cirq.ry
                gates += [turn(angles[0])(a), turn(angles[1])(b), cirq.FSimGate(*angles[2:])(a, b)]
        return gates

    def draw_observables(self):
        kind = self.one_of(default=2, distant=1.2, wide=1)
        self.kinds.append(f"{kind} observables")
        if kind == "default":
            self.observables = self.default_observables()
            return
        focus, widest = self.focus_qubit, 40 if self.chance(0.25) else 8
        for _ in range(self.whole(2, 4)):
            a = self.qubit_of(self.site_near_focus())
            inward = range(a, -1, -1) if a > self.size / 2 else range(a, self.size)
            if kind == "distant":
                b = inward[min(self.whole(4, 3 + self.reach), len(inward) - 1)]
                letter = "Z" if self.fermions else self.one_of(X=2, Z=1)
                self.observables.append(_string(letter, (a, b)))
            else:
                self.observables.append(_string("Z", inward[: self.whole(5, widest)]))
        if kind == "distant":
            far = (focus + self.size // 2) % self.size
            self.observables.append(_string("Z", (focus, far)))
        else:
            signs = 1 - 2 * (self.distances.repeat(1 + self.spinful) % 2)
            scale = 0.5 if self.route == "sector" else 2 / self.size
            self.observables.append(
                _total(_string("Z", [q], scale * sign) for q, sign in enumerate(signs))
            )
        if self.state == "GHZ" and widest > 8:
            self.observables.append(_string("X", range(self.size)))
        self.options["observables"] = self.observables

    def default_observables(self):
        """What the package reports for each site and bond, up to signs and constants."""
        if self.fermions and self.chance(0.5):
            self.options["measure"] = "Z"
        if self.spinful:
            rows = []
            for up in range(0, self.size, 2):
                a, b = _string("Z", [up]), _string("Z", [up + 1])
                rows += [(a + b) / 2, (a - b) / 2, (a * b - a - b) / 4]
            return rows
        if self.fermions:
            return [_string("Z", [site], 0.5) for site in range(self.size)]
        letter = "Z"
        if self.route != "sector" and self.chance(0.6 if self.state == "off axis" else 0.15):
            letter = self.options["measure"] = "X"
        supports = [(site,) for site in range(self.size)] + list(self.bonds)
        return [_string(letter, support) for support in supports]

    def draw_butterfly(self):
        self.kinds.append("echo")
        conserving = self.fermions or self.route in ("sector", "free")
        letter = "Z" if conserving else self.one_of(X=1, Z=1)
        site = self.site_near_focus(self.reach // 2) if self.travels else self.focus
        qubit = 2 * site + self.focus_qubit % 2 if self.spinful else site
        self.options["butterfly"] = _string(letter, [qubit])

    def draw_target_and_method(self):
        on_a_line = self.lattice in ("chain", "islands")
        costs = (not on_a_line) + bool(self.drives) + self.tuned + ("echo" in self.kinds)
        costs += self.lattice == "long range" and self.route != "vector"
        lowest = 1e-2 if costs or self.metric == "spectral" else 5e-3 if self.travels else 1e-3
        # An infidelity is the square of a distance, so the same circuits meet lower targets.
        scale = 0.2 if costs and self.metric == "infidelity" else 1
        self.options["error"] = self.between(scale * lowest, scale * 5e-2)
        if self.chance((0, 0.7, 1)[min(costs, 2)]):
            self.kinds.append("named method")
            names = ["trotter2", "trotter:ostmeyer4"] + ["thrift2", "thrift2"] * (not self.fermions)
            self.options["method"] = str(self.rng.choice(names))

    def finished(self):
        shape = "x".join(str(side) for side in self.shape if side > 1)
        return Problem(
            name=f"{self.model} {shape}, T = {self.time:g}: {', '.join(self.kinds)}",
            kinds=tuple(self.kinds),
            H=self.H,
            time=self.time,
            options=self.options,
            route=self.route,
            constant=self.constant,
            drives=self.drives,
            edges=self.edges,
            preparation=self.preparation,
            observables=self.observables,
            qubits_per_site=self.shape[1] * (1 + self.spinful),
        )
