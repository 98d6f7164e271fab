"""The ground floor: indexing and loops, checks of input, dtypes and pytrees."""
