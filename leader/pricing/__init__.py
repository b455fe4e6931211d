"""The leader's decisions: what to ask next, and at which prices to sell."""
