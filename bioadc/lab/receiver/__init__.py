"""From codes back to a waveform, and the waveform to hold it against."""
