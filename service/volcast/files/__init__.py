"""From an upload's bytes, in any supported format, to a table of named columns."""
