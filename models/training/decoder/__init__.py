"""The note-level decoder (Yu and Duan), which gives each of an ensemble's notes whole."""
