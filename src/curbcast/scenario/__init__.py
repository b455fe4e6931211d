"""What the tables of a scenario folder mean."""
