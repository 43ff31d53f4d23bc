"""Programs that use the service as an integrator would: over HTTP, importing only `recourse_client`."""
