const upload = byId("upload");

onSubmit(upload, async () => {
  const { id } = await send("/models", new FormData(upload), upload);
  await follow(`/models/${id}`, showFit(upload));
  location.assign(address(`/models/${id}/report`));
});
