"""The verdict on a batch and its bookings, from replies and certificates."""
