"""The wizard's state: form values, step results and the running algorithm."""
