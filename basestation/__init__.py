"""The motewise base station."""
