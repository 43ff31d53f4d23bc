"""The service: HTTP, jobs, storage, settings, command line and pages."""
