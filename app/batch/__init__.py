"""Many applicants at once: what a batch or an audit asks, how a batch is read, and how its results are written."""

# Enough that a job's overhead does not count, and few enough that every worker gets a share.
ROWS_PER_JOB = 25
