"""Where a layer is computed: on this process's threads, or on Dask workers."""
