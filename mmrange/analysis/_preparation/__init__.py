"""What is done to a raw pattern before it is analysed, and the feeds and references that it is held against."""
