"""A seeded simulator for the real leader and followers. `docs/simulation.md` describes it."""
