"""Forms and dialogs that edit a scan, a range or the options of an analysis."""
