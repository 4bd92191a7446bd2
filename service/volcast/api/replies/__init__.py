"""Writing an answer or an error, in the format that was asked for."""
