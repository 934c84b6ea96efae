"""The network that finds the metre, and each note's place in its bar."""
