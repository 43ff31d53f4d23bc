"""The chance on the day of return, against real people's later rows and against worlds whose truth is known."""
