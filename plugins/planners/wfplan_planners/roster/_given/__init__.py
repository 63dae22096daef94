"""The roster's inputs, read and checked."""
