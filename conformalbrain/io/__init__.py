"""Files to arrays and back. Other coordinate systems than RAS end here."""
