"""Files and waveforms in, measured facts out."""
