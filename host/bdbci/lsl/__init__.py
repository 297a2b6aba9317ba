"""Lab Streaming Layer, through pylsl, which is the extra `lsl`."""
