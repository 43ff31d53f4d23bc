"""The science of recourse. Usable from a notebook; knows nothing of HTTP, SQL or queues."""
