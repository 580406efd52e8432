"""The work behind every command, as typed functions. The command line, the window and campaigns all call these."""
