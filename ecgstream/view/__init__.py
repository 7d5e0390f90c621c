"""Pictures of the signal."""
