"""Code that attacks import only when they run, because it loads heavy libraries."""
