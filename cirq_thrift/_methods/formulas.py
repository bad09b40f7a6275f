"""Product formulas, each a row of sweep lengths with its source."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from cirq_thrift import _checks
from cirq_thrift._methods.order_check import holds_order


@dataclasses.dataclass(frozen=True)
class Formula:
    """A product formula: sweeps over the parts of a splitting, alternately forward and backward.

    Attributes:
        name: What to call it in tables.
        order: The power of the step size in the error at fixed total time.
        sweeps: The length of each sweep as a share of the step, first one forward. They sum to
            one: (1,) is Lie-Trotter and (0.5, 0.5) is Strang.
        source: Where the coefficients come from.
    """

    name: str
    order: int
    sweeps: tuple[float, ...]
    source: str = ""

    def __post_init__(self) -> None:
        sweeps = tuple(_checks.real("each sweep", length) for length in self.sweeps)
        object.__setattr__(self, "sweeps", sweeps)
        object.__setattr__(self, "order", _checks.whole("order", self.order, most=12))
        if abs(math.fsum(sweeps) - 1) > 1e-13:
            raise ValueError(
                f"the sweeps of a formula must sum to 1, got {math.fsum(sweeps)!r}; "
                "give every coefficient to full precision"
            )

    @classmethod
    def from_weights(cls, name: str, order: int, weights: Sequence[float]) -> Formula:
        """Return the composition S2(w_1) S2(w_2) ... of Strang steps; list every weight."""
        return cls(name, order, _halves([_checks.real("each weight", w) for w in weights]))

    def check_order(self) -> None:
        """Raise an error unless the coefficients reach the order they claim."""
        if not holds_order(self.sweeps, self.order):
            reached = max(k for k in range(1, self.order) if holds_order(self.sweeps, k))
            raise ValueError(
                f"formula {self.name!r} must have the order it claims, {self.order}, but its "
                f"coefficients reach {reached}; correct them or pass order={reached}"
            )


def _halves(weights: Sequence[float]) -> tuple[float, ...]:
    """Return the sweeps of Strang steps with these weights: two halves for each."""
    return tuple(weight / 2 for weight in weights for _ in range(2))


def _palindrome(outward: Sequence[float]) -> tuple[float, ...]:
    """Return the sweeps of a symmetric row of Strang steps.

    `outward` lists their weights from the centre out. It omits the central one, which makes the sum
    1.
    """
    return _halves([*outward[::-1], 1 - 2 * math.fsum(outward), *outward])


def _cycles(forward: Sequence[float]) -> tuple[float, ...]:
    """Return sweeps of lengths f_1, f_n, f_2, f_(n-1), ..., for the forward lengths f."""
    return tuple(length for pair in zip(forward, forward[::-1]) for length in pair)


def _alternating(stages: int, *, a: Sequence[float], b: Sequence[float]) -> tuple[float, ...]:
    """Return the sweeps of the symmetric product A(a_1) B(b_1) A(a_2) ... A(a_1).

    It has `stages` factors of B. `a` and `b` list the leading coefficients; the middle ones follow
    from each list summing to 1.
    """

    def completed(leading: Sequence[float], length: int) -> list[float]:
        missing = length - 2 * len(leading)
        return [*leading, *[(1 - 2 * math.fsum(leading)) / missing] * missing, *leading[::-1]]

    sweeps = [0.0]
    for outer, inner in zip(completed(a, stages + 1), completed(b, stages)):
        sweeps.append(outer - sweeps[-1])
        sweeps.append(inner - sweeps[-1])
    half = sweeps[1 : stages + 1]
    return (*half, *half[::-1])


_OMELYAN = "Omelyan, Mryglod and Folk (2002), in the tables of Ostmeyer (2023)"
_BLANES = "Blanes and Moan (2002), in the tables of Ostmeyer (2023)"
_MALEZIC = "Malezic and Ostmeyer, arXiv:2601.18756"
_MORALES = "Morales et al., arXiv:2210.15817"

_TABLE = (
    Formula("lie", 1, (1.0,), "Lie and Trotter"),
    Formula("strang", 2, (0.5, 0.5), "Strang"),
    Formula("suzuki4", 4, _palindrome([1 / (4 - 4 ** (1 / 3))] * 2), "Suzuki (1991)"),
    Formula("omelyan2", 2, _alternating(2, a=[0.1931833275037836], b=[]), _OMELYAN),
    Formula(
        "omelyan4",
        4,
        _alternating(4, a=[0.1720865590295143, -0.1616217622107222], b=[0.5915620307551568]),
        _OMELYAN,
    ),
    Formula(
        "small_a4",
        4,
        _alternating(4, a=[0.5316386245813512, -0.3086019704406066], b=[-0.0437514219173741]),
        _OMELYAN,
    ),
    Formula(
        "ostmeyer4",
        4,
        _alternating(
            5,
            a=[0.09257547473195787, 0.4627160310210738],
            b=[0.2540996315529392, -0.1676517240119692],
        ),
        "Ostmeyer (2023)",
    ),
    Formula(
        "blanes_moan4",
        4,
        _alternating(
            6,
            a=[0.0792036964311957, 0.353172906049774, -0.0420650803577195],
            b=[0.209515106613362, -0.143851773179818],
        ),
        _BLANES,
    ),
    Formula(
        "blanes_moan6",
        6,
        _alternating(
            10,
            a=[
                0.0502627644003922,
                0.413514300428344,
                0.0450798897943977,
                -0.188054853819569,
                0.54196067845078,
            ],
            b=[0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
        ),
        _BLANES,
    ),
    Formula(
        "malezic4",
        4,
        _cycles(
            [
                0.07408257218046327,
                0.2329230883743388,
                0.2968205606346684,
                0.12208698938693326,
                -0.35015363234342445,
                0.12424042176702074,
            ]
        ),
        _MALEZIC,
    ),
    Formula(
        "malezic6",
        6,
        _cycles(
            [
                0.037251326545569924,
                0.12060027879378156,
                0.26606299446076354,
                0.16366855333814317,
                0.07131683832743758,
                0.05811750859233342,
                0.18870769723425512,
                -0.2000160050788785,
                0.07414571453753038,
                0.08734580124335789,
                0.04423497736077783,
                -0.23082183829103042,
                -0.2371978289220493,
                0.0565839818580078,
            ]
        ),
        _MALEZIC,
    ),
    Formula(
        "morales8_m7",
        8,
        _palindrome(
            [
                0.3152930923967666,
                0.33462491824529816,
                0.2990641813036559,
                -0.5738624711160822,
                0.1907547102962384,
                -0.4091008258000316,
                0.741670364350613,
            ]
        ),
        _MORALES,
    ),
    Formula(
        "morales8_m8",
        8,
        _palindrome(
            [
                0.2913738476798666,
                0.2602039423490415,
                0.18669648149540688,
                -0.40049110428180107,
                0.15982762208609924,
                -0.38400573301491403,
                0.5614884526635645,
                0.12783360986284112,
            ]
        ),
        _MORALES,
    ),
    Formula(
        "morales8_m10",
        8,
        _palindrome(
            [
                0.5935806040085062,
                -0.469160123470042,
                0.27435664258984677,
                0.17193879484656774,
                0.23439874482541384,
                -0.4861642448032619,
                0.4961736738811466,
                -0.3266021894843913,
                0.2327167934936986,
                0.09824955741470853,
            ]
        ),
        _MORALES,
    ),
)
FORMULAS = {formula.name: formula for formula in _TABLE}


def symmetric_formula(order: int) -> Formula:
    """Return a short symmetric formula of at least this order; past 8, by Suzuki's recursion."""
    order += order % 2
    if order <= 8:
        return FORMULAS[{2: "strang", 4: "omelyan4", 6: "blanes_moan6", 8: "morales8_m7"}[order]]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    shares, inner = (outer, outer, 1 - 4 * outer, outer, outer), symmetric_formula(order - 2)
    return Formula(f"suzuki{order}", order, tuple(a * b for a in shares for b in inner.sweeps))
