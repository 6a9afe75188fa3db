"""What the eye did, whether or not there is a cell: gains, latencies, saccades and noise."""
