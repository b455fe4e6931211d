"""The types of the market's names and figures. msgspec enforces their limits on decoding."""

import sys
from typing import Annotated

from msgspec import Meta

MAX_NAME = 256  # characters
MAX_COUNT = 2**53 - 1  # exact in every language's numbers

# The leader searches this range for the price at which a company stops buying.
LOWEST_CHOKE = 1e-30
HIGHEST_CHOKE = 1e30
# Up to this share below its bid, a company with a flat curve takes any part of its quantity.
INDIFFERENCE = 1e-6

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
Count = Annotated[int, Meta(ge=0, le=MAX_COUNT)]
# The bounds also shut out NaN and infinity.
Amount = Annotated[float, Meta(ge=0, le=sys.float_info.max)]
Positive = Annotated[float, Meta(gt=0, le=sys.float_info.max)]
