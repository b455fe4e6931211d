"""The market as a convex mixed-integer program for SCIP, a general solver."""

import numpy as np
from pyscipopt import Model, exp, quicksum


def solve(problem, gap, time_limit):
    """Seconds, revenue and bound. Building the model is not timed, and it is scaled as ours are.

    With x = time / width, a pair earns value x exp(-x), which is concave where x <= 1.
    """
    problem, unit = problem.scaled()
    model, width = Model(), problem.curves.width
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": time_limit})
    model.setParam("constraints/nonlinear/assumeconvex", True)
    used = [[] for _ in problem.duration]
    rented = [[] for _ in problem.max_blocks]
    earnings = []
    for k, most in enumerate((problem.cap / width).tolist()):
        peak = most * float(np.exp(-most))
        x, earned, assigned = model.addVar(ub=most), model.addVar(ub=peak), model.addVar(vtype="B")
        model.addCons(x <= most * assigned)
        model.addCons(earned <= peak * assigned)
        model.addCons(earned - x * exp(-x) <= 0)
        used[problem.block[k]].append(float(width[k]) * x)
        rented[problem.company[k]].append(assigned)
        earnings.append(float(width[k] * problem.curves.choke[k]) * earned)
    for shares in used:
        model.addCons(quicksum(shares) <= 1)
    for blocks, limit in zip(rented, problem.max_blocks.tolist(), strict=True):
        model.addCons(quicksum(blocks) <= limit)
    model.setObjective(quicksum(earnings), "maximize")
    model.optimize()
    revenue = max(model.getPrimalbound(), 0.0)
    return model.getSolvingTime(), unit * revenue, unit * model.getDualbound()
