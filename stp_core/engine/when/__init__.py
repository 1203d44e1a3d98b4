"""The time half: rates, their integrals, and the activity clock."""
