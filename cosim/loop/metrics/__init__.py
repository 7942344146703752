"""A run's figures of merit, from every coupling step, in constant memory."""
