"""The commands that deploy, run and audit a market's separate processes."""
