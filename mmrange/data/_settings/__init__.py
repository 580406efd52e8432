"""The TOML files that users write: range, scan and campaign."""
