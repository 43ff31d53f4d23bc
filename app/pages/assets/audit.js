const form = byId("run-audit");

async function watch(id) {
  await follow(`${form.dataset.path}/${id}`, (audit) => showProgress(form, audit.progress, audit.status));
  location.hash = "audit";
  location.reload();
}

onSubmit(form, async () => watch((await call(form.dataset.path, {})).id));
if (form.dataset.running) attempt(form, () => watch(form.dataset.running));

// A link to a folded section opens it.
const unfold = () => byId(location.hash.slice(1))?.closest("details")?.setAttribute("open", "");
addEventListener("hashchange", unfold);
unfold();
