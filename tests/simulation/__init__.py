"""A seeded simulator for the real leader and followers. `docs/contributing.md` describes it."""
