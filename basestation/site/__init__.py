"""Site files: where the motes are, what readings are worth and how long batteries must last."""
