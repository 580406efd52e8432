"""What the pages share: the open range, the worker threads and the preferences."""
