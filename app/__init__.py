"""The service: HTTP, jobs, storage, settings, command line and pages."""

import models  # noqa: F401 (it keeps the earlier import paths of both packages working)
