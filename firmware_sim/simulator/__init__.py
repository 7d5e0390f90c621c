"""The simulated device: its processor, link, storage and battery, and the verdict on a design."""
