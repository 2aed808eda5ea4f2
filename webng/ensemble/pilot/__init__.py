"""The pilot, which chooses the settings that were left open."""
