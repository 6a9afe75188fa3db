"""Recordings for blind trials. Each set was written without sight of the decoder."""
