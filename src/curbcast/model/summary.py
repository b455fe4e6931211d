"""The few facts that a market or a result shows of itself in a notebook."""

from collections.abc import Mapping
from html import escape

from curbcast.base.text import listed

_NAMES_SHOWN = 5


def some(names: list[str]) -> str:
    """How many there are, and the first few."""
    return f"{len(names):,}: {listed(names, _NAMES_SHOWN)}" if names else "none"


def html_summary(title: str, facts: Mapping[str, str]) -> str:
    rows = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(fact)}</td></tr>'
        for name, fact in facts.items()
    )
    # The classes keep a notebook from setting the text between two dollar signs as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{title}</caption>{rows}</table>'
