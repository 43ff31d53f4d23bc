const upload = document.getElementById("upload");

// Only XMLHttpRequest says how much of a body has been sent.
function send(form) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", address("/models"));
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) =>
      showProgress(form, loaded / total, loaded < total ? "Uploading" : "Checking the files");
    request.onerror = () => reject(new Error("The upload was cut off. A file may be past the service's limit."));
    request.onload = () =>
      request.status < 300 ? resolve(request.response) : reject(new Error(request.response?.detail ?? request.statusText));
    request.send(new FormData(form));
  });
}

onSubmit(upload, async () => {
  const { id } = await send(upload);
  await follow(`/models/${id}`, (model) =>
    showProgress(upload, model.progress, model.stage ? `Fitting: ${model.stage}` : model.status),
  );
  location.assign(address(`/models/${id}/report`));
});
