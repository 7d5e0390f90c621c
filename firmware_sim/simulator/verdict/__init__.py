"""Whether a design lasts its wear time, and which setting is best."""
