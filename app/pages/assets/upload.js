const upload = byId("upload");
let uploadKey = newKey(); // the same until the files change, so that a second press makes no second version

upload?.addEventListener("change", () => (uploadKey = newKey()));

onSubmit(upload, async () => {
  const { id } = await send("/models", new FormData(upload), upload, { "Idempotency-Key": uploadKey });
  await follow(`/models/${id}`, (model) => {
    showFit(upload)(model);
    if (model.status === "failed") uploadKey = newKey();
  });
  location.assign(address(`/models/${id}/report`));
});

// The list's buttons, each of which promotes or deletes a version.
byId("models").addEventListener("click", async ({ target: { dataset } }) => {
  if (!dataset.path || !confirm(dataset.question)) return;
  try {
    await request(dataset.path, undefined, { method: dataset.method });
    // Without `model`, which may be the one that is gone.
    location.assign(address("/"));
  } catch (failure) {
    showError(byId("models"), failure instanceof TypeError ? "The service cannot be reached." : failure.message);
  }
});
