"""Makes exactly labelled violin playing: compose, perform, voice, then place in a scene."""
