"""Archives, encodings, workbooks, Parquet and JSON, turned into delimited text."""
