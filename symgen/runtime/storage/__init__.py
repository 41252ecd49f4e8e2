"""Solutions on disk: NetCDF files, and stores from which a solve resumes."""
