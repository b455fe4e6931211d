"""Which vehicles SUMO left out of its floating-car output, by the options in the file's header."""

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.sumo.xml_stream import number

_PROBABILITY = "device.fcd.probability"
_FILTERS = ("fcd-output.filter-edges.input-file", "fcd-output.filter-shapes")
_REMEDY = "give --share with the part of all vehicles that the file holds"


def recorded_share(run: dict[str, str], given: float | None, account: ImportAccount) -> float:
    """The part of all vehicles that the file holds. `run` has SUMO's options, if any are stated."""
    for option in _FILTERS:
        if run.get(option):
            account.say("warning", f"{option} is set, so traffic outside that selection is missing")
    probability = number(run.get(_PROBABILITY, "-1"))  # SUMO's default, which means "not set"
    sampled = 0 < probability < 1
    if given is not None:
        if sampled and given != probability:
            account.say("warning", f"--share replaces the file's {_PROBABILITY}, {probability:g}")
        return given
    if not run:
        account.say("sample", f"not stated, so taken as every vehicle; otherwise {_REMEDY}")
    elif sampled:
        _check_sample(run, account)
        account.say("sample", f"{_PROBABILITY} is {probability:g}")
        return probability
    elif not (probability >= 1 or probability < 0):
        found = f"{_PROBABILITY} is {quoted(run[_PROBABILITY])}"
        account.say("warning", f"{found}, so only chosen vehicles are counted; {_REMEDY}")
    elif probability < 0 and run.get("device.fcd.explicit"):
        account.say("warning", f"only the vehicles of device.fcd.explicit are counted; {_REMEDY}")
    return 1.0


def _check_sample(run: dict[str, str], account: ImportAccount) -> None:
    """Vehicles that were recorded beside the random sample would be scaled up with it."""
    if number(run.get("device.fcd.radius", "0")) > 0:
        raise BadInput(
            f"{account.name}: it holds a sample of vehicles and, by device.fcd.radius, an unknown "
            f"number of their neighbours; {_REMEDY}, or --share 1 to count just these"
        )
    if run.get("device.fcd.explicit"):
        account.say(
            "warning",
            "the vehicles of device.fcd.explicit are scaled up with the sample, so densities are "
            f"too high; {_REMEDY}",
        )
