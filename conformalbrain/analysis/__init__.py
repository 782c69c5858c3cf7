"""What is computed from values on surfaces."""
