"""Other ways to state a problem."""
