"""The flash or the card, and the frames that wait in it for the link."""
