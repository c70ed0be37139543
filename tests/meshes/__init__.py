"""Cell types, geometry, and what touches what."""
