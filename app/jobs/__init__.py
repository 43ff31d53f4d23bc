"""Runs jobs in worker processes.

A route adds a job row and sends its id through a `Runner`. A worker process claims the row, runs the task and
stores the result. Its supervisor renews the lease and enforces the time limit from outside, where a stuck job
cannot hinder it. A janitor finds the jobs whose message or supervisor was lost.
"""
