"""From a T1 MRI to tissues and cortical surfaces."""
