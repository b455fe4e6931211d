"""What a leader says about budgets, and how often."""

from types import SimpleNamespace

from curbcast.leader.news import BudgetNews
from curbcast.protocol import records as r


def proved(batches):
    figures = {"revenue": 9, "upper_bound": 10, "gap": 0.1, "verdict": "feasible"}
    return r.Proved(SimpleNamespace(first="a", last="b", batches=batches, **figures), [], [], None)


def test_every_long_period_is_told_and_those_of_one_batch_now_and_then():
    said = []
    news = BudgetNews(said.append, iter([0, 1, 2, 3600]).__next__)
    for batches in (1, 1, 24, 24, 1, 1):
        news.tell(proved(batches))
    one, long = (
        f"period {span} in hindsight: revenue 9, bound 10, gap 0.1 (feasible)"
        for span in ("'a'", "'a' to 'b'")
    )
    assert [note.text for note in said] == [one, long, long, one]
