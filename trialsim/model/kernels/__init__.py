"""The compiled code. Nothing here imports from outside this folder, whose hash names the cache."""
