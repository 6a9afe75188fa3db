"""The fit to single trials by recursive least squares (RLS), and its checks."""
