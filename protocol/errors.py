class Refused(ValueError):
    """Received bytes are malformed, forged or of a version that this code does not speak."""
