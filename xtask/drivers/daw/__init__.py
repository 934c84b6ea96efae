"""Bowline in Ardour and as an app, on a virtual screen and a dummy JACK server."""
