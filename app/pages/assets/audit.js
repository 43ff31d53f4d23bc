const form = document.getElementById("run-audit");

async function watch(id) {
  await follow(`${form.dataset.path}/${id}`, (audit) => showProgress(form, audit.progress, audit.status));
  location.hash = "audit";
  location.reload();
}

onSubmit(form, async () => watch((await call(form.dataset.path, {})).id));
if (form.dataset.running) attempt(form, () => watch(form.dataset.running));
