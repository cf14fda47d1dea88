"""Reading the trunk groups' histories: one call's ladder, and captures."""
