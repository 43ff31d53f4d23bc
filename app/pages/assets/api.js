// Calls to the API. The browser adds the key that it signed in with.

// Not a relative URL: fetch refuses one if the page's own address holds a password.
const address = (path) => location.origin + path;

async function call(path, body) {
  const json = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(address(path), body === undefined ? {} : json);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

// Polls a model, a record or an audit until it has ended.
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

// Runs a form's work with its button disabled, and shows what went wrong, if anything.
async function attempt(form, work) {
  const button = form.querySelector("button");
  const error = form.querySelector(":scope > .error");
  button.disabled = error.hidden = true;
  try {
    await work();
  } catch (failure) {
    error.textContent = failure instanceof TypeError ? "The service cannot be reached." : failure.message;
    error.hidden = false;
    form.querySelector(".progress")?.setAttribute("hidden", "");
  }
  button.disabled = false;
}

function onSubmit(form, work) {
  form?.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, work);
  });
}
