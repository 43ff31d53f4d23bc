"""One function for each route of the service. Each describes a call, and the clients offer it as a method.

`wait` is the most seconds to wait for the work to end, after which it is returned as it stands. `on_progress` is given
the work about twice a second meanwhile.
"""
