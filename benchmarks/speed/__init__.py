"""Time, true validity and cost, over real HTTP."""
