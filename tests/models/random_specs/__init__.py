"""Random specs and requests: no exception but `InputError`, and every plan keeps its limits and its figures.

    python -m tests.models.random_specs 100:400     other seeds; set NUMBA_BOUNDSCHECK as the test does

A capability joins by adding a file `with_<name>.py` that has any of these functions. They are called in this order,
and each file draws from a generator of its own.

    columns(case, random)               adds features
    spec(case, random)                  changes the spec, or cells of the table
    classifier(case, random)            sees the finished table
    request(case, question, random)     changes the applicant or the options
    check(case, question, plan)         asserts what a plan that was found must keep
"""
