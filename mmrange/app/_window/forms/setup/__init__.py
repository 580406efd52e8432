"""The forms that write range files, kits and campaigns."""
