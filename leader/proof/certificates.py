"""Computing a bound again from its certificate."""

import numpy as np

from curbcast.leader.demand.knowledge import ROUNDING
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.problem import Bound, Problem
from curbcast.model.results import Check
from curbcast.protocol import records as r


def as_certificate(bound: Bound) -> r.Certificate:
    duals = (bound.block_duals.tolist(), bound.company_duals.tolist())
    return r.Certificate(bound.value, bound.source, *duals)


def as_bound(certificate: r.Certificate) -> Bound:
    duals = (np.array(certificate.block_duals, float), np.array(certificate.company_duals, float))
    return Bound(certificate.upper_bound, certificate.bound_source, *duals)


def check_certificate(problem: Problem, bound: Bound) -> Check:
    if len(bound.company_duals):
        if len(bound.company_duals) != len(problem.max_blocks) or np.any(bound.company_duals < 0):
            return Check("bound", False, "the certificate is not one fee >= 0 for each company")
        # Only a method that needs the compiled search leaves company duals.
        from curbcast.leader.solvers.methods.fast.pricing import company_dual_bound

        proven = company_dual_bound(problem, bound.company_duals, bound.value * (1 + ROUNDING / 2))
    elif bound.source == "solver":
        return Check("bound", True, "the solver's word: it has no certificate to recompute")
    elif len(bound.block_duals) != problem.blocks or np.any(bound.block_duals < 0):
        return Check("bound", False, "the certificate is not one rent >= 0 for each block")
    else:
        proven = block_dual_bound(problem, bound.block_duals).value
    if bound.source == "solver":
        return Check("bound", True, f"the solver's word; its certificate proves {proven:.9g}")
    holds = bound.value >= proven * (1 - ROUNDING)
    fault = f"the certificate proves {proven!r}, not {bound.value!r}"
    return Check("bound", holds, "recomputed from its certificate" if holds else fault)
