"""The runs of a folder as a library: what each holds, the tags beside it, and the cache that makes listing quick."""
