"""Sound files as recorders save them, and the WAV files that coprime writes."""
