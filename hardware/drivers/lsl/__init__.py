"""Lab Streaming Layer (LSL): eye trackers, amplifiers and markers that other programs publish."""
