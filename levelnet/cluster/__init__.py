"""The same steps on a dask cluster, over partitions of whole surveys. No science lives here."""
