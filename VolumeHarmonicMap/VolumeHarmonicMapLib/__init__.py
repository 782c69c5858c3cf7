"""The sections of the Volume Harmonic Map panel."""
