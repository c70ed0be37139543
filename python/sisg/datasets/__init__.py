"""Between VTK's datasets and the library's arrays. There are no numerics here."""
