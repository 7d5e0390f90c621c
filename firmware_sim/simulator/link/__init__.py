"""The link: its packets, and the sender and the receiver at its ends."""
