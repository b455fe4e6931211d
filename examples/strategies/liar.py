"""A company that understates its value, and so consistently that no check can tell."""

from curbcast import Profile


class Liar:
    """Answers as if every block were worth `share` of its true value."""

    share = 0.5

    def __init__(self, company: Profile) -> None:
        self.company = company

    def respond(self, block: str, density: float, price: float) -> float:
        # On any curve, scaling the value down is the same as scaling the price up.
        return self.company.best_response(block, density, price / self.share)
