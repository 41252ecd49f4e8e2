"""What samples of a problem on its grid show, before any layer is computed."""
