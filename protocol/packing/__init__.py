"""How a negotiation log of format 2 stores its records in fewer bytes."""
