// Keeps the work through a reload, or a visit to another page, for as long as the tab is open.

const KEPT_AS = `guide${location.search}`;
const COLLECTIONS = { features: Map, leftOut: Set, changed: Set };
let isKeeping = false; // not until what was kept has been read

function keepState() {
  if (!isKeeping) return;
  const lists = Object.keys(COLLECTIONS).map((name) => [name, [...state[name]]]);
  sessionStorage.setItem(KEPT_AS, JSON.stringify({ ...state, ...Object.fromEntries(lists) }));
}

// The tab's history holds a file by reference, so no copy of the applicants' data is stored.
function keepFiles() {
  if (isKeeping) history.replaceState({ chosen: chosenFiles(), goodFiles }, "");
}

function restoreState() {
  const kept = JSON.parse(sessionStorage.getItem(KEPT_AS));
  if (!kept) return;
  Object.assign(state, kept);
  for (const [name, Collection] of Object.entries(COLLECTIONS)) state[name] = new Collection(kept[name]);
}

// A file that has been moved or changed since can no longer be read, and is asked for again.
async function restoreFiles() {
  const { chosen = [], goodFiles: good = new Map() } = history.state ?? {};
  goodFiles = good;
  for (const [part, file] of chosen) {
    const isReadable = await file.slice(0, 1).text().then(Boolean, () => false);
    isReadable ? putFile(part, file) : goodFiles.delete(part);
  }
  isKeeping = true;
}

function forgetAll() {
  isKeeping = false;
  sessionStorage.removeItem(KEPT_AS);
  history.replaceState(null, "", location.pathname + location.search);
  location.reload();
}

addEventListener("pagehide", keepState);
document.addEventListener("visibilitychange", keepState);
// After Back, a browser may put the files in their fields by itself.
addEventListener("pageshow", () => setTimeout(showFiles));
// Each link to a step makes an entry of its own in the history.
addEventListener("hashchange", keepFiles);
