"""Every format of rows and features, read into a `Table`. `sources.read_tables` picks the reader."""
