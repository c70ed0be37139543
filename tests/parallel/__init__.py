"""The library on several MPI ranks."""
