"""The compiled loops of the proof."""
