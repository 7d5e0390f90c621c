"""The microcontroller: its settings, its encoder, and what they cost."""
