"""The manual, the examples, earlier releases, and rules for the source itself."""
