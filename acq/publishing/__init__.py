"""Publishing a run for other software, as Lab Streaming Layer streams."""
