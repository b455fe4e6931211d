"""A schedule for the roadside units: when each company is booked in each block."""
