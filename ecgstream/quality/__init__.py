"""How good a result is: its error, its size and its timing."""
