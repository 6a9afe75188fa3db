"""A board that tests itself, with its outputs wired back to its inputs."""
