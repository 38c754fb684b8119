"""JSON documents as grids, so that they are read and checked like any other table."""
