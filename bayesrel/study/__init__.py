"""Study files, the catalogue of examples, and batches of asset classes on processes or Dask."""
