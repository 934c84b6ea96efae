"""How each note is played."""
