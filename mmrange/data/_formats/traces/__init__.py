"""The formats in which analysers and circuit solvers save S-parameters over frequency."""
