"""Each thing that a user can ask for, declared once. `catalogue` lists them."""
