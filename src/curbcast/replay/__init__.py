"""A negotiation's log, read again: audited, rehearsed or shown as a timeline."""
