"""What the leader learns of demand from replies."""
