"""What an antenna's imperfections do to a radar."""
