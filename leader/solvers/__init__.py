"""The leader's optimisation problem, on arrays. `dispatch.py` is the way in."""
