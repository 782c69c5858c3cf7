"""The sections of the Cortex Segmentation panel."""
