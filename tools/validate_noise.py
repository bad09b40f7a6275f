"""Planning for noise, checked on the noisy virtual machine.

prediction: the plan's predicted infidelity beside qsim trajectories.
choice: the plan beside a scan over methods and steps, and THRIFT beside Trotter.
placement: the chosen qubits beside random lines.
"""

import cirq_google
import numpy as np
from common import header, random_fields, row, run_sections
from noisy_machine import by_density_matrix, by_trajectories

import cirq_thrift as ct

MODELS = {
    "Ising": (lambda n: ct.ising(n, 0.25), 4.0),
    "Heisenberg": (lambda n: ct.heisenberg(n, 0.125, random_fields(n)), 4.0),
    "Hubbard": (lambda n: ct.fermi_hubbard(n // 2, 0.25), 3.0),
}
FORMULAS = {"exclude": "free_fermion"}
SCANNED = ["thrift1", "thrift2", "trotter1", "trotter2", "spread:strang", "inner:strang"]


def prediction(quick):
    header(
        "model",
        "qubits",
        "device",
        "choice",
        "algorithm",
        "noise",
        "predicted",
        "simulated",
        "ratio",
    )
    cases = [(8, "willow_pink"), (10, "willow_pink"), (12, "willow_pink"), (8, "weber")]
    for name, (model, time) in MODELS.items():
        for size, device in [(4, "weber")] if quick else cases:
            plan = ct.plan(model(size), time, device=device, **FORMULAS)
            mean, error = by_trajectories(plan, model(size), time, device, 20 if quick else 1000)
            noise = plan.noise
            figures = (f"{x:.3f}" for x in (noise.algorithmic, noise.hardware, noise.total))
            choice, simulated = f"{plan.method}, {plan.steps}", f"{mean:.3f} ± {error:.3f}"
            row(name, size, device, choice, *figures, simulated, f"{noise.total / mean:.2f}")


def choice(quick):
    header("model", "device", "planned", "best in scan", "ratio", "best THRIFT", "best Trotter")
    for name, (model, time) in MODELS.items():
        for device in ["weber"] if quick else ["willow_pink", "weber"]:
            h, scan = model(4 if quick else 8), {}
            for method in SCANNED:
                for steps in range(1, 2 if quick else 12):
                    options = {"method": method, "steps": steps, "metric": "infidelity"}
                    rival = ct.plan(h, time, device=device, **options)
                    scan[method, steps] = by_density_matrix(rival, h, time, device)
                    own = [loss for (m, _), loss in scan.items() if m == method]
                    if rival.noise.hardware > 1.5 * min(own) or own[-1] > min(own) < own[-2]:
                        break
            plan = ct.plan(h, time, device=device, **FORMULAS)
            planned, best = by_density_matrix(plan, h, time, device), min(scan.values())
            families = [
                "{:.3f} ({}, {})".format(*min((v, *k) for k, v in scan.items() if family in k[0]))
                for family in ("thrift", "trotter")
            ]
            row(name, device, f"{planned:.3f}", f"{best:.3f}", f"{planned / best:.2f}", *families)


def placement(quick):
    header("model", "device", "chosen qubits", "median of random lines", "best and worst of them")
    size, rng = 4 if quick else 8, np.random.default_rng(0)
    for device in ["willow_pink", "weber"]:
        graph = cirq_google.engine.create_device_from_processor_id(device).metadata.nx_graph
        lines = []
        while len(lines) < (1 if quick else 9):
            line = [rng.choice(sorted(graph))]
            while len(line) < size and (free := sorted(set(graph[line[-1]]) - set(line))):
                line.append(rng.choice(free))
            lines += [line] * (len(line) == size)
        for name in ("Ising", "Heisenberg"):
            h, time = MODELS[name][0](size), MODELS[name][1]
            options = {"device": device, "method": "thrift2", "steps": 3}
            plans = [ct.plan(h, time, qubits=line, **options) for line in [None, *lines]]
            chosen, *others = (by_density_matrix(plan, h, time, device) for plan in plans)
            spread = f"{min(others):.3f}, {max(others):.3f}"
            row(name, device, f"{chosen:.3f}", f"{np.median(others):.3f}", spread)


if __name__ == "__main__":
    run_sections(__doc__, prediction=prediction, choice=choice, placement=placement)
