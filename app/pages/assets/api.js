// Calls to the API. The browser adds the key that it signed in with.

// Not a relative URL: fetch refuses one if the page's own address holds a password.
const address = (path) => location.origin + path;

// A POST if there is a body, and else a GET, unless `method` says otherwise.
async function request(path, body, { method, headers } = {}) {
  const json = { method: "POST", headers: { "Content-Type": "application/json", ...headers }, body: JSON.stringify(body) };
  const response = await fetch(address(path), body === undefined ? { method, headers } : json);
  if (!response.ok) throw new Error((await response.json().catch(() => null))?.detail ?? response.statusText);
  return response;
}

const call = async (...parts) => (await request(...parts)).json();

// Posts files, with progress in `form`. Only XMLHttpRequest says how much of a body has been sent.
function send(path, parts, form, headers = {}) {
  return new Promise((resolve, reject) => {
    const upload = new XMLHttpRequest();
    upload.open("POST", address(path));
    for (const [name, value] of Object.entries(headers)) upload.setRequestHeader(name, value);
    upload.responseType = "json";
    upload.upload.onprogress = ({ loaded, total }) =>
      showProgress(form, loaded / total, loaded < total ? "Uploading" : "Checking the files");
    upload.onerror = () =>
      reject(new Error("The connection was lost, so try again. If that goes on, a file may be past the service's limit, or changed since you chose it."));
    upload.onload = () =>
      upload.status < 300 ? resolve(upload.response) : reject(new Error(upload.response?.detail ?? upload.statusText));
    upload.send(parts);
  });
}

// For `Idempotency-Key`. `randomUUID` is there only over TLS or on this machine.
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

// Polls a draft, a model, a record or an audit until it has ended.
async function follow(path, changed = () => {}) {
  for (;;) {
    const work = await call(path);
    changed(work);
    if (work.error) throw new Error(work.error);
    if (work.finished_at) return work;
    await new Promise((resolve) => setTimeout(resolve, 400));
  }
}

function showProgress(form, share, text) {
  const line = form.querySelector(".progress");
  line.hidden = false;
  line.querySelector("progress").value = share;
  line.querySelector("span").textContent = text;
}

const showFit = (form) => (model) => showProgress(form, model.progress, model.stage ? `Fitting: ${model.stage}` : model.status);

function showError(form, message) {
  const error = form.querySelector(":scope > .error");
  error.textContent = message ?? "";
  error.hidden = !message;
}

// Runs a form's work, one at a time, and shows what went wrong. `disabled` would take the keyboard's focus away.
async function attempt(form, work) {
  const buttons = [...form.querySelectorAll(":scope > button")];
  if (buttons[0].ariaDisabled) return;
  for (const button of buttons) button.ariaDisabled = "true";
  showError(form, null);
  try {
    await work();
  } catch (failure) {
    showError(form, failure instanceof TypeError ? "The service cannot be reached." : failure.message);
  }
  form.querySelector(".progress")?.setAttribute("hidden", "");
  for (const button of buttons) button.ariaDisabled = null;
}

function onSubmit(form, work) {
  form?.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, work);
  });
}
