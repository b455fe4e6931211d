"""Solving and negotiating a market from Python."""

from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from curbcast.base.errors import BadInput
from curbcast.base.progress import ignore
from curbcast.base.settings import MechanismName, Method, Settings
from curbcast.deploy.strategies import log_warnings
from curbcast.follower.strategy.interface import Strategy
from curbcast.jobs.running import negotiate_into, solve_into
from curbcast.model.market import Market
from curbcast.model.results import Result
from curbcast.output.reader import read_result

_DEFAULT = Settings()


def solve(
    market: Market,
    *,
    out: str | PathLike[str] | None = None,
    mechanism: MechanismName = "posted",
    method: Method = "auto",
    gap: float = _DEFAULT.gap,
    time_limit: float = _DEFAULT.time_limit,
    seed: int = _DEFAULT.seed,
    overwrite: bool = False,
) -> Result:
    """Solve every batch in this process from the known curves, and write to `out` if given."""
    settings = Settings(
        mechanism=mechanism,
        method=method,
        gap=float(gap),
        time_limit=float(time_limit),
        seed=int(seed),
    )
    folder = None if out is None else Path(out)
    return solve_into(market, folder, settings, ignore, overwrite=overwrite)


def negotiate(
    market: Market,
    *,
    out: str | PathLike[str] | None = None,
    mechanism: MechanismName = "posted",
    method: Method = "auto",
    gap: float = _DEFAULT.gap,
    time_limit: float = _DEFAULT.time_limit,
    seed: int = _DEFAULT.seed,
    reply_timeout: float = _DEFAULT.reply_timeout,
    join_timeout: float = _DEFAULT.join_timeout,
    trust_fits: bool = _DEFAULT.trust_fits,
    effort: float = _DEFAULT.effort,
    strategies: Mapping[str, str | type | Strategy] | None = None,
    overwrite: bool = False,
    processes: bool = True,
    raise_errors: bool = False,
) -> Result:
    """Negotiate every batch between a leader's process and one process for each company.

    It needs no event loop of the caller's, so it works in a notebook. Give `out` to keep the log.
    `strategies` maps a company to a name such as "module:Class", which its own process loads.

    With `processes=False` the same negotiation runs in this process, and a strategy may also be a
    class or an instance. One that fails costs its company the batch and logs a warning, unless
    `raise_errors` lets its exception through.
    """
    settings = Settings(
        mechanism=mechanism,
        method=method,
        gap=float(gap),
        time_limit=float(time_limit),
        seed=int(seed),
        reply_timeout=float(reply_timeout),
        join_timeout=float(join_timeout),
        trust_fits=bool(trust_fits),
        effort=float(effort),
    )
    watch = log_warnings if strategies else ignore
    if not processes:
        from curbcast.jobs.in_process import InProcessMarket  # it loads the solvers

        kept = None if out is None else Path(out)
        with InProcessMarket(
            market,
            settings,
            strategies,
            kept,
            watch=watch,
            overwrite=overwrite,
            raise_errors=raise_errors,
        ) as negotiation:
            while negotiation.step():
                pass
            return negotiation.result()
    if raise_errors:
        raise BadInput("raise_errors needs processes=False: an exception cannot leave its process")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        negotiate_into(market, folder, settings, watch, overwrite=overwrite, strategies=strategies)
        return read_result(folder)
