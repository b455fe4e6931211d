"""The mechanisms side by side, with honest and with strategic companies."""
