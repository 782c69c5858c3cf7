"""Maps to a disk with circular holes, and matching surfaces through them."""
