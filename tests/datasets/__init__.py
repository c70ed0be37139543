"""VTK's datasets and arrays going in, and the results and remarks coming out."""
