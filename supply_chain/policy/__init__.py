"""The policy: what it decides, its file, and the store of its versions."""
