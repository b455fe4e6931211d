"""Runs a user's strategy on a thread of its own, and checks what it returns."""

import inspect
import math
import numbers
import reprlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from decimal import Decimal
from functools import partial
from operator import attrgetter
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.base.waiting import awaited
from curbcast.follower.briefing import News, Opening, Payments, Purchased
from curbcast.follower.demand import CannotAnswer, Demand, named_seconds, spots_of
from curbcast.follower.strategy.faults import StrategyFault, defined_at, described
from curbcast.follower.strategy.hooks import accepts, hooks_of, is_plain, misspellings
from curbcast.follower.strategy.interface import QUESTION, STANDING, Profile, Question, Strategy
from curbcast.follower.strategy.loading import load_class
from curbcast.follower.strategy.price_range import PriceRange
from curbcast.follower.worth import confirmation, replies_cover, too_dear
from curbcast.model.company import Company
from curbcast.protocol.messages import Decline, Offer, Reply, Request

T = TypeVar("T")

# All that the leader hears: an error's text may hold the company's secrets.
REASON = "its strategy failed"
_METHOD = "respond(self, block, density, price)"
_ORDINARY_PRICES = (1e-9, 1e9)
_EXTREME = (
    "; the leader quotes prices from 1e-60 to 1e31, and each needs a finite time, "
    "unless the class states those that it understands, as in price_range = (0.001, 100)"
)


class Answer(NamedTuple):
    """`fault` is for the strategy's author, and is empty if there was none.

    `error` is what `respond` raised, if that was the fault.
    """

    reply: Reply | Decline
    fault: str = ""
    error: BaseException | None = None


class HookFailure(NamedTuple):
    """`text` is for the strategy's author."""

    text: str
    error: BaseException


class _Unwanted(Exception):
    pass


class Responder:
    """Takes a strategy's name, its class or an instance, and raises `BadInput` if it is unfit.

    The constructor and every call share one thread, as a database connection needs. It is a
    daemon, so a strategy that hangs does not keep the process alive. `warnings` are for its author.
    """

    def __init__(self, company: Company, strategy: str | type | Strategy) -> None:
        found = load_class(strategy) if isinstance(strategy, str) else strategy
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._closed = False
        self._campaigns = Demand(company) if company.campaigns else None
        self._profile = Profile(company)
        self._standing = self._profile._standing
        threading.Thread(target=self._work, name="strategy", daemon=True).start()
        try:
            instance = awaited(self._submit(lambda: _instance_of(found, self._profile)))
            self._respond = awaited(self._submit(lambda: _method_of(instance)))
            self._range = awaited(self._submit(lambda: _range_of(instance)))
            self._hooks = awaited(self._submit(lambda: hooks_of(instance)))
            self.warnings = awaited(self._submit(lambda: misspellings(instance)))
        except StrategyFault as fault:
            self.close()
            kind = found if isinstance(found, type) else type(found)
            name = quoted(strategy if isinstance(strategy, str) else kind.__name__, 200)
            raise BadInput(f"cannot load the strategy {name}: {printable(fault)}") from None

    def ask(self, request: Request, stale: Callable[[], bool] = lambda: False) -> Future[Answer]:
        """The work is dropped, between two prices, once it is `stale`."""
        return self._submit(lambda: self._answer(request, stale))

    def notify(self, news: list[News]) -> Future[list[HookFailure]]:
        """Call the hooks and update the profile, after all that was handed in before."""
        told = self._submit(lambda: self._tell(news))
        if self._hooks:
            return told
        # With no hook to run, nobody need wait behind a `respond` that hangs.
        nothing: Future[list[HookFailure]] = Future()
        nothing.set_result([])
        return nothing

    def close(self) -> None:
        self._closed = True
        self._jobs.put(None)

    def _submit(self, job: Callable[[], T]) -> Future[T]:
        outcome: Future[T] = Future()
        outcome.set_running_or_notify_cancel()
        self._jobs.put((job, outcome))
        return outcome

    def _work(self) -> None:
        STANDING.set(self._standing)
        for job, outcome in iter(self._jobs.get, None):
            try:
                outcome.set_result(job())
            except BaseException as error:
                outcome.set_exception(error)

    def _tell(self, news: list[News]) -> list[HookFailure]:
        failures = []
        for item in news:
            match item:
                case Opening(batch):
                    failures += self._call("on_batch", batch)
                case Purchased(batch, bookings):
                    failures += self._call("on_commit", batch, bookings)
                case Payments(by_kind):
                    self._standing.paid = by_kind
                case Company():
                    self._standing.company = item
                    self._profile._take(item)
                    self._campaigns = Demand(item) if item.campaigns else None
        return failures

    def _call(self, hook: str, batch: str, *more: object) -> list[HookFailure]:
        if hook not in self._hooks or self._closed:
            return []
        QUESTION.set(Question(batch))
        try:
            self._hooks[hook](batch, *more)
        except BaseException as error:  # sys.exit too
            cause = printable(described(error))
            text = f"the strategy's {hook} for batch {quoted(batch)} raised {cause}"
            return [HookFailure(text, error)]
        return []

    def _answer(self, request: Request, stale: Callable[[], bool]) -> Answer:
        def time(block: str, density: float, price: float) -> float:
            if self._closed or stale():
                raise _Unwanted
            return self._time(block, density, price)

        def times_in(block: str, density: float, prices: list[float], named: float) -> list[float]:
            QUESTION.set(Question(request.batch, named))
            own = partial(self._profile.best_response, block, density)
            return self._range.times(prices, partial(time, block, density), own)

        def quoted_time(block: str, density: float, price: float) -> float:
            return times_in(block, density, [price], 0.0)[0]

        asked = (request.blocks, request.densities, request.prices, named_seconds(request))
        try:
            if not isinstance(request, Offer) or request.payment is None:
                times = list(map(times_in, *asked))
            elif replies_cover(quoted_time, request):
                times = confirmation(request)
            else:
                return Answer(too_dear(request))
            spots = self._spots(request)
        except _Unwanted:
            return Answer(Decline(request.negotiation, request.request, "it was superseded"))
        except (StrategyFault, CannotAnswer) as fault:
            text = f"the strategy sits out batch {quoted(request.batch)}: {printable(fault)}"
            return Answer(
                Decline(request.negotiation, request.request, REASON), text, fault.__cause__
            )
        return Answer(Reply(request.negotiation, request.request, times, spots=spots))

    def _spots(self, request: Request) -> list[float]:
        """Campaigns give the spots, but no hint at their bids, which a strategy may hide."""
        if self._campaigns is None or not isinstance(request, Offer):
            return []
        return spots_of(self._campaigns.curves(request))

    def _time(self, block: str, density: float, price: float) -> float:
        raised = None
        try:
            returned = self._respond(block, density, price)
            if 0 <= (seconds := _number(returned)) < math.inf:
                return abs(seconds)  # -0.0 is 0
            cause = (
                f"returned {reprlib.repr(returned)}{defined_at(self._respond)}; "
                "return seconds as a finite number, or 0 to buy nothing"
            )
            arithmetic = math.isinf(seconds) or (seconds != seconds and isinstance(returned, float))
        except BaseException as error:  # sys.exit too
            raised = error
            cause, arithmetic = f"raised {described(error)}", isinstance(error, ArithmeticError)
        low, high = _ORDINARY_PRICES
        hint = _EXTREME if arithmetic and not low < price < high else ""
        call = f"respond(block={quoted(block)}, density={density!r}, price={price!r})"
        raise StrategyFault(f"{call} {cause}{hint}") from raised


def _number(returned: Any) -> float:
    """NaN for what is not a number."""
    if type(returned) is float:
        return returned
    if getattr(returned, "shape", None) == ():  # NumPy's scalars, and what numpy.where makes
        returned = returned.item()
    if isinstance(returned, bool) or not isinstance(returned, numbers.Real | Decimal):
        return math.nan
    try:
        return float(returned)
    except OverflowError:
        return math.inf


def _instance_of(strategy: object, profile: Profile) -> object:
    if not isinstance(strategy, type):
        return strategy
    if not hasattr(strategy, "respond"):  # before a class that is no strategy gets to run
        raise StrategyFault(f"it has no method {_METHOD}")
    return _construct(strategy, profile)


def _range_of(strategy: object) -> PriceRange:
    try:
        # A property that raises AttributeError must not pass for no range.
        declared = hasattr(type(strategy), "price_range") or hasattr(strategy, "price_range")
        stated = attrgetter("price_range")(strategy) if declared else None
    except BaseException as error:
        raise StrategyFault(f"its price_range raised {described(error)}") from None
    if stated is None:
        return PriceRange()
    ends = list(map(_number, stated)) if isinstance(stated, tuple | list) else []
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise StrategyFault(
            f"its price_range is {reprlib.repr(stated)}; "
            "give two prices a second, (low, high), with 0 <= low < high"
        )
    return PriceRange(*ends)


def _method_of(strategy: object) -> Callable[[str, float, float], object]:
    method: Callable[[str, float, float], object] | None = getattr(strategy, "respond", None)
    if not callable(method):
        raise StrategyFault(f"it has no method {_METHOD}")
    if not is_plain(method, "block", 1.0, 1.0):
        raise StrategyFault(f"its method{defined_at(method)} must be a plain def {_METHOD}")
    return method


def _construct(kind: type, profile: Profile) -> object:
    ways: list[tuple[list[Profile], dict[str, Profile]]] = [([], {}), ([profile], {})]
    if "company" in _parameters(kind):
        ways = [([], {"company": profile}), ([profile], {})]
    for arguments, keywords in ways:
        if accepts(kind, *arguments, **keywords):
            try:
                return kind(*arguments, **keywords)
            except BaseException as error:
                raise StrategyFault(f"its constructor raised {described(error)}") from None
    raise StrategyFault(
        "its constructor must take nothing, or only `company`; give the rest defaults"
    )


def _parameters(function: Callable[..., object]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        return []
