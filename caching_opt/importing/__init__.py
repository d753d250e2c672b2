"""From a user's own demand, delays, positions and logs to an instance."""
