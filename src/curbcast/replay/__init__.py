"""A negotiation's log, read again: audited, written out, rehearsed or shown as a timeline."""
