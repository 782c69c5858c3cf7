"""The sections of the Conformal Flattening panel."""
