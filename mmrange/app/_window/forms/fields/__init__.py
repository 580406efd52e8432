"""Fields that put an option's text together from choices and numbers, so that nobody has to type its syntax."""
